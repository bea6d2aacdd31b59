import decimal

import numpy as np
import pytest

from mincone import MinconeError
from mincone.conic.lowering.quadrature import fewest, rootless, rule

KINDS = ("gauss", "upper", "lower")
GRID = np.geomspace(1e-9, 1e9, 181)


@pytest.mark.parametrize(("kind", "extra"), [("gauss", -1), ("upper", 0), ("lower", -2)])
@pytest.mark.parametrize("terms", [1, 2, 5, 12])
def test_rules_integrate_polynomials_of_the_highest_degree(kind, extra, terms):
    found = rule(2, terms, kind)
    assert found.cones == 2 + terms
    for degree in range(2 * terms + extra + 1):
        total = np.dot(found.weights, np.array(found.nodes) ** degree)
        assert total == pytest.approx(1 / (degree + 1), rel=1e-12)


def test_the_smallest_rules_are_the_textbook_bounds():
    x = GRID
    assert rule(0, 1).log(x) == pytest.approx(2 * (x - 1) / (x + 1))
    assert rule(0, 1, "lower").log(x) == pytest.approx(1 - 1 / x)
    assert rule(0, 1, "upper").log(x) == pytest.approx((x - 1) * (x + 5) / (4 * x + 2))
    assert rule(1, 1).log([0, np.inf]).tolist() == [-4, 4]
    assert rule(1, 2, "lower").log(0) == -np.inf
    assert rule(1, 2, "upper").log(np.inf) == np.inf


@pytest.mark.parametrize("shape", [(0, 1), (1, 3), (3, 2), (4, 4)])
def test_each_kind_errs_on_its_side_and_most_at_the_ends(shape):
    for kind, side in zip(KINDS, (-np.sign(np.log(GRID)), 1, -1), strict=True):
        found = rule(*shape, kind)
        miss = side * (found.log(GRID) - np.log(GRID))
        assert miss.min() > -1e-14
        assert found.error(GRID[0], GRID[-1]) == pytest.approx(miss.max())


def test_nothing_cancels_near_one():
    x = 1 + 2.0**-45
    assert rule(10, 3).log(x) == pytest.approx(np.log1p(x - 1), rel=1e-14, abs=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("tol", "low", "high"), [(1e-6, 0.1, 10), (1e-3, 1e-9, 2), (1e-9, 3, 1e6)])
def test_fewest_is_enough_and_nothing_smaller_is(kind, tol, low, high):
    found = fewest(tol, low, high, kind)
    start, end = found.covers(tol)
    assert start <= low
    assert high <= end
    assert found.error(start, end) == pytest.approx(tol, rel=1e-3)
    rivals = [(k, found.cones - 1 - k) for k in range(found.cones - 1)]
    rivals += [(k, found.cones - k) for k in range(found.roots)]
    assert all(rule(*shape, kind).error(low, high) > tol for shape in rivals)


@pytest.mark.parametrize(
    "arguments",
    [(0, 1, 2), (np.nan, 1, 2), (1e-6, 0, 2), (1e-6, 3, 2), (1e-6, 1, np.inf), (1e-6, 1, 2, "x")],
)
def test_bad_requests_are_refused(arguments):
    with pytest.raises(MinconeError):
        fewest(*arguments)


@pytest.mark.parametrize(
    ("tol", "low", "high"), [(1e-3, 0.5, 1), (1e-6, 0.03, 1), (1e-8, 1e-4, 1e4)]
)
def test_a_rule_without_roots_stays_above_the_logarithm_and_within_tol(tol, low, high):
    found, x = rootless(tol, low, high), np.geomspace(1e-15, 1e15, 3001)
    excess = found.log(x) - np.log(x)
    assert found.roots == 0
    assert min(found.weights) >= 0
    assert (excess >= -1e-12 * np.maximum(x, 1)).all()
    assert (excess <= 1.01 * tol * np.maximum(1, np.maximum(low / x, x / high))).all()


@pytest.mark.parametrize("seed", range(10))
def test_rounding_never_takes_a_rule_below_the_logarithm(seed):
    rng = np.random.default_rng(seed)
    found = rootless(10 ** rng.uniform(-9, -6), 10 ** rng.uniform(-4, 0), 10 ** rng.uniform(0, 3))
    with decimal.localcontext(prec=60):
        nodes, weights = (list(map(decimal.Decimal, part)) for part in (found.nodes, found.weights))
        weights[0] = 1 - sum(weights[1:])
        for x in map(decimal.Decimal, np.geomspace(1e-14, 1e14, 400)):
            terms = (w * (x - 1) / (t * (x - 1) + 1) for t, w in zip(nodes, weights, strict=True))
            assert sum(terms) >= x.ln()
