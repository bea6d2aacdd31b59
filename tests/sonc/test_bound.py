import csv
import json
import math
import pickle
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from mincone import sonc
from mincone.control import Clock, reporting
from mincone.sonc import bound
from mincone.sonc.proof import checker
from mincone.sonc.reading.parser import parse
from mincone.sonc.solving.circuits import generation
from tests.instances import PAPER_SONC

MOTZKIN = "1 + x^4y^2 + x^2y^4 - 3x^2y^2"
QUARTIC = -0.75 * 4 ** (-1 / 3)


@pytest.mark.parametrize("method", ["auto", "socp"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (MOTZKIN, 0),
        (MOTZKIN.replace("x", "(100x)").replace("y", "(100y)"), 0),
        (MOTZKIN.replace("x", "(x/100)").replace("y", "(y/100)"), 0),
        ("x^4 - 1000x^3", -(750**3) * 250),
        ("x^4 - x", QUARTIC),
        ("1e-20x^4 + 1e-20x", 1e-20 * QUARTIC),
        ("x² − 2xy + y² + 1", 1),
        ("(x - y)^2 + (y - 2z)^2 + w^4 - w", QUARTIC),
        ("x^4 + y^4 + z^4 - x^2y^2 - y^2z^2 - x^2z^2", 0),
        ("2x^6 + 4y^6 + z^6 - 6x^2y^2z^2 - 7", -7),
        ("x^2 - x*y + y^2 - x - y", -1),
        ("x^2 + 5", 5),
        ("0", 0),
    ],
)
def test_known_bounds(text, expected, method):
    result = sonc.lower_bound(text, method)
    near = pytest.approx(expected, rel=1e-7, abs=0 if expected else 1e-9)
    assert (result.status, result.bound, result.value) == ("certified", near, near)
    assert (
        result.bound <= result.exact_bound == sonc.check(result.certificate).bound <= result.value
    )
    numeric = sonc.lower_bound(text, method, certify=False)
    assert (numeric.status, numeric.bound, numeric.certificate) == ("numeric", near, None)


@pytest.mark.parametrize(
    "squares",
    [
        "(1.2345x - y)^2 + (6.789x - z)^2",
        "(123457x - y)^2 + (98765x - z)^2",
        "0.731(x - y)^2 + 12.07(y - z)^2 + 3.3331(x - z)^2 + 0.0419(z - w)^2",
    ],
)
def test_squares_with_nothing_to_spare_divide_in_awkward_shares(squares):
    result = sonc.lower_bound(f"{squares} + 1")
    assert result.status == "certified"
    assert sonc.check(result.certificate).bound == 1


def test_after_highs_ran_with_other_threads():
    code = (
        "import highspy; h = highspy.Highs(); h.setOptionValue('threads', 3); h.run()\n"
        "from mincone import sonc; print(sonc.lower_bound('x^2 - x').status)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split()[-1] == b"certified"


def test_a_far_minimum():
    result = sonc.lower_bound("x^100 - 5x^99 + x^3")
    assert result.bound == pytest.approx(4.95**99 * -0.05, rel=1e-9)
    assert result.point == pytest.approx([4.95])


@pytest.mark.parametrize("certify", [True, False])
@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("x^3 + x^2", "unbounded"),
        ("1 - x^2", "unbounded"),
        ("x^2y^2 + x", "unbounded"),
        ("x^2 - 2.00000001xy + y^2 + 1", "unbounded"),
        ("x^2 + y^2 + z^2 - 1.5x*y - 1.5y*z - 1.5x*z", "unbounded"),
        ("x^4 + 4x^3y + 6x^2y^2 + 4x*y^3 + y^4 + z^2", "no-bound"),
    ],
)
def test_no_finite_bound(text, status, certify):
    result = sonc.lower_bound(text, certify=certify, level=0)
    assert (result.status, result.bound, result.gap) == (status, -math.inf, math.inf)


def test_a_nearly_tight_circuit_leaves_its_spare():
    result = sonc.lower_bound("x^2 - 1.99999999xy + y^2 + x")
    assert result.status == "certified"
    assert -1e8 < result.bound <= result.value == pytest.approx(-2.5e7, rel=1e-4)


def random_polynomial(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    squares = np.unique(
        np.vstack([np.zeros(n, int), 12 * np.eye(n, dtype=int), 2 * rng.integers(0, 4, (6, n))]),
        axis=0,
    )
    inner = np.unique(
        rng.multinomial(int(rng.integers(3, 12)), np.ones(n + 1) / (n + 1), 12)[:, :n], axis=0
    )
    inner = inner[(inner % 2).any(axis=1)]
    return (
        np.vstack([squares, inner]),
        np.r_[rng.uniform(0.5, 3, len(squares)), rng.normal(size=len(inner))],
        len(squares),
    )


def relative_entropy_bound(exponents, coefficients, squares):
    """The same cone by an independent description, with no circuits in it."""
    taken, constraints = [], []
    for point, value in zip(exponents[squares:], coefficients[squares:], strict=True):
        c, v = cp.Variable(squares, nonneg=True), cp.Variable(squares, nonneg=True)
        constraints += [
            (exponents[:squares] - point).T @ v == 0,
            cp.sum(cp.rel_entr(v, c) - v) <= -abs(value),
        ]
        taken.append(c)
    left = coefficients[:squares] - sum(taken)
    return cp.Problem(cp.Maximize(left[0]), [*constraints, left[1:] >= 0]).solve(
        solver="CLARABEL", max_step_fraction=0.9
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_polynomials_against_relative_entropy(seed, monkeypatch):
    exponents, coefficients, squares = random_polynomial(seed)
    expected = pytest.approx(
        relative_entropy_bound(exponents, coefficients, squares), rel=2e-5, abs=2e-5
    )
    result = sonc.lower_bound((exponents, coefficients))
    assert (result.status, result.bound, result.converged) == ("certified", expected, True)
    assert result.value == pytest.approx(
        coefficients @ (np.array(result.point) ** exponents).prod(1)
    )
    assert sonc.lower_bound((exponents, coefficients), "socp").bound <= result.bound + 1e-6
    rescaled = coefficients * (np.logspace(-2, 3, exponents.shape[1]) ** exponents).prod(1)
    assert sonc.lower_bound((exponents, rescaled)).bound == expected
    monkeypatch.setattr(generation, "MAX_ENTRIES", 0)  # Too large for Newton, so Clarabel runs.
    assert sonc.lower_bound((exponents, coefficients)).bound == expected


def test_the_public_files(shared_data):
    for row in csv.DictReader((shared_data / "sonc/reference.csv").read_text().splitlines()):
        polynomial = parse((shared_data / "sonc" / row["file"]).read_text())
        result = sonc.lower_bound(polynomial, certify=len(polynomial.terms) <= 50)
        best = float(row["bound"])
        assert abs(result.bound - best) <= float(row["tolerance"]) * max(1, abs(best)), row["file"]
        assert result.bound <= float(row["local_minimum"]) * (1 + 1e-11)
        assert result.status == ("certified" if len(polynomial.terms) <= 50 else "numeric")


def test_the_fixed_cover_gives_the_papers_bound(shared_data):
    name, printed = next(iter(PAPER_SONC.items()))
    result = sonc.lower_bound((shared_data / f"sonc/{name}.txt").read_text(), "socp")
    assert (result.status, f"{result.bound:.4f}") == ("certified", printed)


def test_out_of_time_gives_a_valid_bound():
    polynomial = random_polynomial(3)[:2]
    early = sonc.lower_bound(polynomial, time_limit=0)
    assert (early.status, early.converged) == ("certified", False)
    assert early.bound < sonc.lower_bound(polynomial).bound


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_inside_clarabel():
    import signal

    def interrupt(stage, _):
        if stage.startswith("solving"):
            signal.raise_signal(signal.SIGINT)

    with reporting(interrupt), pytest.raises(KeyboardInterrupt):
        bound.solve(parse("x^4 - x"), bound.Options(), False, Clock())


@pytest.mark.parametrize(
    "text",
    [
        "(3x^2 - 2y)^2 + (y - 7)^2",
        "(1.2345x*y - 6.789z)^2 + 3(z - 98765.4321)^2 + (0.001x - 7y^3)^2",
        "(x^2 - 2)^2 + (x*y - 3)^2",
        "(x^2 - 1)^2 + (x - 1)^2",
        "(x^2*y^2 - y^2)^2 + 5(x*y - 3x*y^2)^2",
    ],
)
def test_a_sum_of_binomial_squares_gets_exactly_zero(text):
    result = sonc.lower_bound(text)
    assert (result.exact_bound, json.loads(result.certificate)["version"]) == (0, 1)


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("(x + 2y - 7)^2 + (2x + y - 5)^2", (1, 3)),
        ("(x + 2y - 7000)^2 + (2x + y - 5001)^2", (3002 / 3, 8999 / 3)),
        ("(x - 1)^4 + (y + 2)^4", (1, -2)),
        ("(x + 2y - 7)^2", None),
    ],
)
def test_moving_the_origin_closes_the_gap(text, point):
    result = sonc.lower_bound(text)
    assert sonc.check(result.certificate).bound == 0
    assert result.value < 1e-15
    shift = [float(Fraction(step)) for step in json.loads(result.certificate)["shift"]]
    assert point is None or result.point == pytest.approx(point) == shift


def test_levels_help_without_constraints_too():
    camel = "4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4"
    low, high = (sonc.lower_bound(camel, level=level) for level in (0, 1))
    assert (low.level, high.level) == (0, 1)
    assert low.bound < -1.1 < -1.04 < high.bound <= high.value == pytest.approx(-1.03162845)


def test_released_paths_and_pickles():
    import mincone.sonc.checker
    from mincone.sonc.polynomial import Polynomial

    assert mincone.sonc.checker is checker
    samples = Path(__file__).parents[1] / "samples"
    result, proof = pickle.loads((samples / "sonc-result-0.1.pickle").read_bytes())
    assert type(result.polynomial) is Polynomial
    assert (result.constraints, result.value) == ((), pytest.approx(QUARTIC))
    assert result.decomposition() == ["0.472470394 + x^4 - x"]
    assert proof == sonc.check(result.certificate)
