"""Run benchmark suites and print their tables."""

import argparse
import importlib
from pathlib import Path

from benchmarks.harness import Options

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("suites", nargs="+")
parser.add_argument("--quick", action="store_true")
parser.add_argument("--data", type=Path)
arguments = parser.parse_args()
for suite in arguments.suites:
    module = importlib.import_module(f"benchmarks.{suite}")
    for table in module.run(Options(arguments.quick, arguments.data)):
        print(table.title, table.columns, *table.rows, *table.targets, sep="\n")
