"""Bounds on Seidler and de Wolff's polynomials, beside the paper's method and sageopt."""

import csv
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import sageopt

from benchmarks import polynomial_peers as peers
from benchmarks.harness import Options, Table, timed
from mincone import sonc
from mincone.sonc.reading.parser import parse

_SECONDS = 3  # sageopt needs up to a minute on the largest files, and the suite would take an hour.


def _sageopt(text: str) -> float:
    terms = parse(text).terms
    polynomial = sageopt.Polynomial(np.array(list(terms)), np.array(list(terms.values()), float))
    return sageopt.poly_relaxation(polynomial, form="dual").solve(solver="ECOS", verbose=False)[1]


def _ours(method: str, text: str) -> tuple[float, float | None]:
    seconds, result = timed(partial(sonc.lower_bound, text, method))
    return seconds, result.bound if result.status == "certified" else None


def _row(name: str, way, folder: Path, references: list[dict[str, str]]) -> list:
    runs = [way((folder / row["file"]).read_text()) for row in references]
    best = sum(
        bound is not None
        and abs(bound - float(row["bound"])) <= float(row["tolerance"]) * max(1, abs(bound))
        for (_, bound), row in zip(runs, references, strict=True)
    )
    seconds = [took for took, _ in runs]
    return [
        name,
        len(runs),
        sum(b is not None for _, b in runs),
        best,
        median(seconds),
        max(seconds),
    ]


def run(options: Options) -> list[Table]:
    if options.data is None:
        return []
    sonc.lower_bound("x^4 + y^4 - x^2y^2 - x")  # Loads the solvers.
    folder = options.data / "sonc"
    references = list(csv.DictReader((folder / "reference.csv").read_text().splitlines()))
    ways = {
        "mincone": partial(_ours, "auto"),
        "the paper's method": partial(_ours, "socp"),
        "sageopt": lambda text: peers.capped(partial(_sageopt, text), _SECONDS),
    }
    return [
        Table(
            "Polynomials without constraints",
            "Seidler and de Wolff's polynomials, of up to 500 terms, from their text. The paper's "
            'method is our `method="socp"`. Both of ours include the exact proof. sageopt proves '
            f"nothing; it solves its dual form with ECOS, and is stopped after {_SECONDS} s. A "
            "bound is the best if it is the optimal SONC bound, within its stated tolerance.",
            ["method", "files", "with a bound", "the best", "median (s)", "slowest (s)"],
            [
                _row(*way, folder, references[: 3 if options.quick else None])
                for way in ways.items()
            ],
        )
    ]
