"""Run the benchmarks, and write docs/benchmarks.md and docs/measurements.md with their plots."""

import argparse
import contextlib
import importlib
import os
import platform
import sys
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

SUITES = [
    "public", "minlplib", "logic", "integers", "units", "models", "libraries",
    "front_ends", "cbf", "entropies", "matrices", "polynomials", "proofs", "sonc", "core",
    "mediated",
]  # fmt: skip
PACKAGES = [
    "cvxpy", "clarabel", "highspy", "ecos", "scs", "osqp",
    "gurobipy", "pyscipopt", "shotpy", "pyomo", "toqito", "qics",
    "sageopt", "riskfolio-lib", "skfolio", "cvxportfolio", "cplex", "coptpy", "xpress",
]  # fmt: skip
ROOT = Path(__file__).resolve().parents[1]


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((s.partition(": ")[2] for s in lines if "model name" in s), platform.machine())
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def _packages() -> str:
    found = []
    for package in PACKAGES:
        with contextlib.suppress(PackageNotFoundError):
            found.append(f"{package} {version(package)}")
    return ", ".join(found)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; by default, all")
    parser.add_argument("--quick", action="store_true", help="small cases, written to build/")
    parser.add_argument("--data", type=Path, help="a folder with the public models; see the page")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    if arguments.data and not any((arguments.data / name).is_dir() for name in ("real", "sonc")):
        parser.error(f"{arguments.data} holds neither of the folders real and sonc")

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Read when NumPy loads.
    warnings.simplefilter("ignore")
    from benchmarks import harness, page

    folder = ROOT / ("build/benchmarks-quick" if arguments.quick else "docs")
    options = harness.Options(arguments.quick, arguments.data)
    for suite in arguments.suites or SUITES:
        print(f"running {suite}", file=sys.stderr)
        tables = importlib.import_module(f"benchmarks.{suite}").run(options)
        page.update(folder, page.Run(suite, tables, _packages()), _machine())
    print(f"wrote {folder / 'benchmarks.md'}")


main()
