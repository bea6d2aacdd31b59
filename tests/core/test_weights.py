from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mincone
from mincone.core.rationals import Float, simplest_between
from tests.oracles import normalised


@pytest.mark.parametrize(
    ("weights", "meant"),
    [
        (["3/7", Fraction(4, 7)], [3, 4]),
        (["25%", "0.25", Decimal("0.5")], [1, 1, 2]),
        ([" 1e-3", "1.5/2"], [1, 750]),
        ([0.3, 0.7], [3, 7]),
        ([1 / 3, 1 - 1 / 3], [1, 2]),
        ([1 / 1.852, 1 - 1 / 1.852], [250, 213]),
        ([0.1 + 0.2, 1 - 0.9], [3, 1]),
        ([0.123456789, 1], [123456789, 10**9]),
        (np.pi * np.array([1, 2, 3]), [1, 2, 3]),
        (np.array([0.3, 1 / 3], np.float32), [9, 10]),
        (pd.Series([0.3, 1 / 3], dtype="float32"), [9, 10]),
        (pd.Series([0.3, 1 / 3], dtype="Float32", index=["a", "b"]), [9, 10]),
        (pd.Index([0.3, 0.7], dtype="float32"), [3, 7]),
        (np.array([200, 100], np.uint8), [2, 1]),
        ([np.int64(2**62), np.int64(2**62), np.array(0.0), -0.0], [1, 1, 0, 0]),
        ([10**5000, 3], [10**5000, 3]),
        (iter([1, 0, 2]), [1, 0, 2]),
        ([1e-300, 3e-300], [1, 3]),
    ],
    ids=lambda _: "",
)
def test_what_is_exact_stays_exact(weights, meant):
    rep = mincone.represent(weights)
    assert rep.weights == normalised(meant)
    assert rep.error == 0


@pytest.mark.parametrize(("count", "bound"), [(2, 10**4), (3, 100), (50, 10**6), (3000, 1000)])
def test_normalised_integers_are_recovered(count, bound):
    w = np.random.default_rng(count).integers(1, bound, count)
    assert mincone.represent(w / w.sum(), effort="fast").weights == normalised(w.tolist())


def test_floats_whose_exact_reading_is_too_large_are_rounded():
    assert 0 < mincone.represent(1 / np.arange(1, 3000), effort="fast").error <= 1e-6


@given(st.lists(st.floats(1e-30, 1e6), min_size=1, max_size=6))
def test_floats_stay_within_the_default_tolerance(weights):
    rep = mincone.represent(weights, effort="fast")
    worst = max(
        abs(new / old - 1) for new, old in zip(rep.weights, normalised(weights), strict=True)
    )
    assert min(rep.weights) > 0
    assert rep.error <= 1e-6
    assert float(worst) == pytest.approx(rep.error, abs=1e-14)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, -2], "weight 1 is -2, which is negative"),
        ([1, float("nan")], "weight 1 .* not finite"),
        (["inf", 1], "weight 0 .* not finite"),
        ([Decimal("NaN")], "not finite"),
        ([], "no weights"),
        ([0, 0.0, "0"], "all weights are zero"),
        ([1, "1e999999999"], "weight 1 .* limit"),
        ([1, "1e-999999999999999999999999"], "weight 1 .* limit"),
        ([1, Decimal("1e999999999")], "weight 1 .* limit"),
        ([1, 10**20000], "weight 1 .* limit"),
        ([1, "1/0"], "divides by zero"),
        ([1, "__import__('os')"], "not a number"),
        ([1, None], "weight 1 is None"),
        ([True, 1], "weight 0"),
        ([1j], "not a real number"),
        ("12", "sequence"),
        ({1: 2}, "sequence"),
        (3, "sequence"),
        (np.ones((2, 2)), "one-dimensional"),
        (range(1, 10**12), "limit"),
        (range(1, 10**30), "limit"),
        (["no number"] * 1_000_001, "more than the limit"),
        (pd.Series([0.3, None], dtype="Float32"), "weight 1"),
        (np.array([1, -2]), "weight 1 is -2"),
        ([2**62, -(2**64)], "negative"),
    ],
    ids=lambda _: "",
)
def test_bad_weights_are_named(weights, cause):
    with pytest.raises(mincone.MinconeError, match=cause) as caught:
        mincone.represent(weights)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "option",
    [
        {"method": "best"},
        {"effort": 3},
        {"tol": -1},
        {"tol": float("nan")},
        {"max_cones": 2.5},
        {"time_limit": -1},
        {"time_limit": "1"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        mincone.represent([1, 2], **option)


@given(st.fractions(0, 3, max_denominator=60), st.fractions(0, 1, max_denominator=60))
def test_simplest_fraction(low, width):
    found = simplest_between(low, low + width)
    assert low <= found <= low + width
    assert not any(-(-low * q // 1) <= (low + width) * q for q in range(1, found.denominator))


def test_too_many_weights_are_refused_unread():
    class Unreadable(list):
        def __len__(self):
            return 10**7

        def __iter__(self):
            raise AssertionError("an entry was read")

    for call in (mincone.represent, mincone.bounds, lambda w: mincone.represent_many([w])):
        with pytest.raises(mincone.MinconeError, match="more than the limit"):
            call(Unreadable())


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_a_float_stands_for_the_simplest_fraction_near_it(kind):
    rng, precision, outcomes = np.random.default_rng(0), np.finfo(kind).nmant + 1, set()
    for _ in range(1500):
        p, q = (int(2 ** rng.uniform(0, precision / 2)) for _ in range(2))
        number = Float(
            float(kind(p / q) * kind(1 + rng.integers(-6, 7) * 2.0**-precision)), precision
        )
        near = simplest_between(*(number.value * (1 + s * number.noise) for s in (-1, 1)))
        simple = near.numerator * near.denominator <= number.max_height
        if number.value.denominator > 1:
            outcomes.add(simple)
            assert number.simple_fraction() == (near if simple else None)
    assert outcomes == {True, False}
