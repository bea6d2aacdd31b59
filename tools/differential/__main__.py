"""Solve seeded models in each library, and count the right and the wrong answers."""

import argparse
import faulthandler
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Read when NumPy loads.

from tools.differential.drivers import DRIVERS, force
from tools.differential.trials import FAMILIES, MARKS, trial


def _start(driver):
    faulthandler.enable()  # A solver that crashes ends the run, and this says where.
    force(driver)


def _timed(library, solver, seed):
    began = time.perf_counter()
    return seed, *trial(library, seed, solver), time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.differential", description=__doc__)
    parser.add_argument(
        "libraries", nargs="*", help=f"any of {', '.join(FAMILIES)}; by default, all"
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--solver", help="by default, mincone's choice")
    parser.add_argument("--driver", choices=DRIVERS, help="as for large models, without Gurobi")
    parser.add_argument("--show", nargs="*", default=["wrong", "crash"], choices=MARKS)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    given = parser.parse_args()
    seeds, failed = range(given.first, given.first + given.count), False
    for library in given.libraries or FAMILIES:
        marks, seconds = Counter(), 0.0
        with ProcessPoolExecutor(given.jobs, initializer=_start, initargs=[given.driver]) as pool:
            for seed, mark, note, own in pool.map(
                partial(_timed, library, given.solver), seeds, chunksize=5
            ):
                marks[mark] += 1
                seconds += own
                if mark in given.show:
                    print(f"{library} {seed} {mark} in {own:.1f} s: {note}", flush=True)
        accepted = marks.total() - marks["refused"] - marks["unwritable"]
        counts = ", ".join(f"{marks[mark]} {mark}" for mark in MARKS)
        share = marks["right"] / max(accepted, 1)
        print(f"{library}: {counts}; {share:.1%} of those accepted are right; {seconds:.0f} s")
        failed |= bool(marks["wrong"] or marks["crash"])
    sys.exit(failed)


if __name__ == "__main__":
    main()
