import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mincone
from mincone.control import Clock
from mincone.core.search import judging, kernel, rounding
from mincone.core.search.methods import METHODS, Search
from mincone.core.search.placing import descending
from mincone.core.weights import coprime
from tests.oracles import normalised

WEIGHTS = st.lists(st.integers(1, 10**9), min_size=2, max_size=6)


def error_of(weights, original):
    return max(
        abs(a / b - 1) for a, b in zip(normalised(weights), normalised(original), strict=True)
    )


@given(WEIGHTS, st.sampled_from([1e-9, 1e-4, 0.03, 0.9, 1, 50]))
def test_tol_is_kept_and_reported(weights, tol):
    rep = mincone.represent(weights, tol=tol, effort="fast")
    assert error_of(rep.weights, weights) <= rep.error <= tol
    assert min(rep.weights) > 0
    assert rep.size <= mincone.represent(weights, effort="fast").size


@given(st.integers(1, 10**6), st.integers(1, 10**6), st.integers(1, 7))
def test_two_weights_match_a_plain_scan(a, b, cones):
    pairs = [
        (p, q - p)
        for q in range(2, 2**cones + 1)
        for p in {1, q - 1, *range(max(1, q * a // (a + b)), min(q, q * a // (a + b) + 2))}
    ]
    best = min(error_of(pair, [a, b]) for pair in pairs)
    assert error_of(mincone.represent([a, b], max_cones=cones).weights, [a, b]) == best
    assert mincone.represent([a, b], tol=best).size <= cones
    if best:
        assert mincone.represent([a, b], tol=best * Fraction(999_999, 10**6)).size > cones


@given(WEIGHTS, st.integers(0, 12), st.sampled_from(["auto", "greedy-common-one"]))
def test_max_cones_is_kept(weights, spare, method):
    cones = len(weights) - 1 + spare
    rep = mincone.represent(weights, method, "fast", max_cones=cones)
    assert rep.size <= cones
    assert error_of(rep.weights, weights) <= rep.error


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": 0.02}, {"effort": "high"}])
def test_max_cones_is_kept_whatever_the_budget(options):
    assert mincone.represent([math.pi, math.e, 1, 2**0.5], max_cones=14, **options).size <= 14


def test_more_cones_buy_accuracy():
    errors = [mincone.represent([math.pi, math.e, 1], max_cones=n).error for n in (4, 9, 14, 24)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-7


def test_when_nothing_fits():
    with pytest.raises(ValueError, match="at least 3"):
        mincone.represent([1, 2, 3, 4], max_cones=2)
    with pytest.raises(ValueError, match="both"):
        mincone.represent([math.pi, 1, 1], max_cones=3, tol=1e-6)


def test_near_simple_weights_become_simple():
    assert mincone.represent(["0.3333", "0.3333", "0.3334"], tol=1e-3).weights == normalised(
        [1] * 3
    )


def test_tol_zero_keeps_binary_values():
    assert mincone.represent([math.pi, 1], tol=0).weights == normalised([math.pi, 1])


def test_twenty_floats():
    cases = np.random.default_rng(0).uniform(0.01, 1, (20, 20))
    assert np.mean([mincone.represent(w, tol=1e-6).size for w in cases]) <= 85.2


@given(
    st.integers(1, 2**61),
    st.one_of(st.integers(1, 2**61), st.integers(1, 300)),
    st.sampled_from([1e-17, 1e-9, 1e-6, 0.01, Fraction(1, 3), 0.5, 1, 7, 10**400]),
    st.integers(0, 60),
)
@settings(max_examples=400)
def test_pair_twins(a, b, tol, shift):
    pair, tol = coprime(sorted([(a >> shift) + 1, b], reverse=True)), Fraction(tol)
    assert rounding.pair_within(pair, tol) == rounding.plain_pair_within(pair, tol)


@pytest.mark.parametrize("length", [3, 5, 9, 20])
def test_the_kernel_rounds_as_well_as_exact_arithmetic(length):
    search, rng = Search("auto", "fast", Clock()), random.Random(length)
    cases = [descending(coprime([rng.randrange(10**9) for _ in range(length)])) for _ in range(20)]
    jobs = [judging.Job(weights, False, Fraction(1, 10**4)) for weights in cases]
    plain = sum(judging.plain_within_tolerance(job, search).size for job in jobs)
    assert sum(each.size for each in judging.within_tolerance(jobs, search)) <= plain


def test_a_tolerance_is_kept_to_the_last_digit():
    weights, tol = [11, 10, 10], Fraction(2, 33)  # 11/31 is to become 1/3.
    assert mincone.represent(weights, tol=tol).weights == normalised([1, 1, 1])
    tol -= Fraction(1, 10**30)
    assert error_of(mincone.represent(weights, tol=tol).weights, weights) <= tol


@pytest.mark.parametrize("weights", [[1, math.pi * 1e-25, math.e], [math.pi * 1e300, 1e-300, 1]])
def test_shares_too_far_apart_for_the_kernel(weights):
    rep = mincone.represent(weights, effort="fast")
    assert error_of(rep.weights, weights) <= rep.error <= 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_every_method_rounds(method):
    rep = mincone.represent([math.pi, 0, 1, math.e], method, tol=0.03)
    assert rep.weights[1] == 0 and 0 < rep.error <= 0.03 and rep.size <= 7


def test_the_scan_for_totals_skips_none():
    for shares in np.random.default_rng(0).dirichlet([1, 3, 9], 10):
        exact = np.arange(3, 3001)[:, None] * shares
        low, high = np.ceil(exact * 0.998), np.floor(exact * 1.002)
        totals = np.arange(3, 3001)
        fits = (
            (low <= high).all(axis=1) & (low.sum(axis=1) <= totals) & (totals <= high.sum(axis=1))
        )
        found = kernel.native.fitting_totals(shares.tolist(), 0.002, 3000, 3000)
        assert found == totals[fits].tolist()
