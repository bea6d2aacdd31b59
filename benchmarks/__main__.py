"""Run the benchmarks, and write docs/benchmarks.md with its plots."""

import argparse
import importlib
import os
import pickle
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

SUITES = ["core", "models", "cbf", "mediated", "matrices", "sonc"]
PACKAGES = ["cvxpy", "clarabel", "ecos", "scs", "pyscipopt", "toqito", "qics", "sageopt"]
ROOT = Path(__file__).resolve().parents[1]


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((s.partition(": ")[2] for s in lines if "model name" in s), platform.machine())
    packages = ", ".join(f"{package} {version(package)}" for package in PACKAGES)
    return (
        f"Machine: {name}, {os.cpu_count()} cores. Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; by default, all")
    parser.add_argument("--quick", action="store_true", help="small cases, written to build/")
    parser.add_argument("--data", type=Path, help="a folder with the SONC polynomials in sonc/")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Read when NumPy loads.
    warnings.simplefilter("ignore")
    from benchmarks import harness, page

    store = ROOT / "build" / ("benchmarks-quick" if arguments.quick else "benchmarks")
    store.mkdir(parents=True, exist_ok=True)
    for suite in arguments.suites or SUITES:
        print(f"running {suite}", file=sys.stderr)
        options = harness.Options(arguments.quick, arguments.data)
        tables = importlib.import_module(f"benchmarks.{suite}").run(options)
        (store / f"{suite}.pickle").write_bytes(pickle.dumps(tables))
    saved = [path for suite in SUITES if (path := store / f"{suite}.pickle").exists()]
    # The manual's page is replaced only by a whole one.
    folder = ROOT / "docs" if len(saved) == len(SUITES) and not arguments.quick else store
    tables = [table for path in saved for table in pickle.loads(path.read_bytes())]
    page.write(folder, tables, SUITES, _machine())
    print(f"wrote {folder / 'benchmarks.md'}")


main()
