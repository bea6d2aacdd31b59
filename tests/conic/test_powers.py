import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import mincone
from mincone.conic.lowering import means
from mincone.conic.lowering.powers import Lowering, Options
from mincone.core.exponents import read_powers
from mincone.core.weights import Weights, read_weights


def extreme(lowering, known, symbol, sign):
    """The largest (sign 1) or least value of a symbol, given positive values of others.

    In logarithms the cones are linear, and so are the rows that compare two symbols.
    """
    unit = np.eye(lowering.symbols)
    rows = [2 * unit[c] - unit[a] - unit[b] for a, b, c in lowering.cones]
    for block in lowering.rows:
        if block.signs.tolist() == [1, -1]:
            rows += [unit[smaller] - unit[larger] for larger, smaller in block.symbols]
    bounds = [(None, None)] * lowering.symbols
    for at, value in {**known, lowering.one: 1}.items():
        bounds[at] = (math.log(value),) * 2
    result = linprog(-sign * unit[symbol], rows, np.zeros(len(rows)), bounds=bounds)
    return math.exp(result.x[symbol])


def test_means_of_many_shapes_in_one_pass():
    x = np.array([3e-4, 70.0, 5e5, 1.3])
    tuples = [[1, 2], [0, 5, 0], [math.pi, 1, 0, 2], [1, 1], [9, 4, 4], [1, 2]]
    kinds = ["hypograph", "absolute", "nonneg"]
    lowering = Lowering(4 + 3 * len(tuples), Options())
    calls = [(weights, kind) for weights in tuples for kind in kinds]
    for at, (weights, kind) in enumerate(calls, 4):
        lowering.mean(read_weights(weights), np.arange(len(weights))[None], np.array([at]), kind)
    found = [mincone.represent(weights) for weights, _ in calls]
    assert lowering.sizes.tolist() == [rep.size for rep in found]
    assert lowering.size == len(lowering.cones) == lowering.sizes.sum()
    assert lowering.error == max(rep.error for rep in found) > 0
    for at, rep in enumerate(found, 4):
        mean = math.prod(base ** float(w) for base, w in zip(x, rep.weights, strict=False))
        assert extreme(lowering, dict(enumerate(x)), at, 1) == pytest.approx(mean, rel=1e-6)


def test_powers_of_every_form():
    p = np.array([0.3, -1.5, 2, 4, math.e, 1, 0, 1 / math.pi, 0.3, -math.pi])
    x, count = np.geomspace(0.02, 300, len(p)), len(p)
    found, which = read_powers(p)
    above = [power.convex for power in found]
    lowering = Lowering(2 * count, Options())
    entries = np.arange(count)
    lowering.powers(found, which, entries, count + entries, above, [each.even for each in found])
    for at in entries:
        bound = extreme(lowering, dict(enumerate(x)), count + at, -1 if above[which[at]] else 1)
        assert bound == pytest.approx(x[at] ** p[at], rel=1e-4)


def test_all_calls_share_one_batch(monkeypatch):
    batches = []

    def counted(tuples, **options):
        batches.append(len(tuples))
        return mincone.represent_many(tuples, **options)

    monkeypatch.setattr(means, "represent_many", counted)
    lowering = Lowering(3, Options())
    for weight in range(1, 40):
        lowering.mean(Weights((weight, 1)), np.array([[0, 1]]), np.array([2]))
    assert lowering.size == sum(weight.bit_length() for weight in range(1, 40))
    assert lowering.new_variables == lowering.size  # One in each mean stands above the bound.
    assert batches == [39]


@pytest.mark.parametrize("result", ["cones", "rows", "size", "symbols", "new_variables", "error"])
def test_a_refusal_meets_every_reader_every_time(result, monkeypatch):
    monkeypatch.setattr(means, "MAX_CONES", 5)
    lowering = Lowering(3, Options())
    lowering.mean(Weights((100, 1)), np.array([[0, 1]]), np.array([2]))
    for _ in range(2):
        with pytest.raises(mincone.MinconeError, match="limit of 5 cones"):
            getattr(lowering, result)


def test_a_queued_request_keeps_its_arrays_and_pickles():
    lowering, bases = Lowering(3, Options(), nonneg=[2]), np.array([[0, 1]])
    lowering.mean(Weights((1, 1)), bases, np.array([2]))
    bases[:] = 2
    assert pickle.loads(pickle.dumps(lowering)).cones.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize("wrap", [np.array, pd.Series, list, pd.DataFrame])
def test_narrow_exponents_keep_their_precision(wrap):
    found, which = read_powers(wrap(np.float32([0.7, 0.3, 0.7])))
    assert [(each.degree, each.exact) for each in found] == [
        (Fraction(n, 10), True) for n in (7, 3)
    ]
    assert which.ravel().tolist() == [0, 1, 0]


def test_a_bad_exponent_is_named():
    with pytest.raises(ValueError, match="exponent 2 is nan"):
        read_powers(np.array([3, 3, np.nan, np.inf]))
