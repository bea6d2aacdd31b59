import _thread
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import mincone
from mincone.control import reporting
from mincone.core.search import cache, kernel
from mincone.core.search.methods import METHODS
from tests.instances import partitions, random_tuples
from tests.oracles import normalised

SMALL = [[7], (0, 3), [2, 0, 4], (6, 9, 12), [0.25, 0.35, 0.4], ["1/3", Fraction(1, 5)], (6, 9, 12)]
LARGE = [[math.pi, 1], [1, math.e, 0, math.pi], [2**62, 1], [2**70, 5, 3], np.array([900, 77, 5])]


@pytest.mark.parametrize("tol", [None, 0.01])
@pytest.mark.parametrize("method", METHODS)
def test_a_batch_equals_a_loop(method, tol):
    cases = SMALL + LARGE * (method == "auto" or method.startswith("greedy"))
    cache.clear()
    found = mincone.represent_many(iter(cases), method, "fast", tol)
    cache.clear()
    assert found == [mincone.represent(weights, method, "fast", tol) for weights in cases]


def test_results_do_not_depend_on_the_threads(monkeypatch):
    floats = np.random.default_rng(0).random((12, 9)).tolist()
    cases = [*partitions(83, 6)[::150], *random_tuples(12, 8, 10**6), *floats]
    results = []
    for threads in (1, 2, 7):
        cache.clear()
        monkeypatch.setattr(kernel, "cores", lambda threads=threads: threads)
        results.append(mincone.represent_many(cases))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    "table",
    [
        np.array([[3, 7], [1, 1]]),
        np.array([[0.3, 0.7], [2, 2]], np.float32),
        pd.DataFrame({"labour": [3, 1], "capital": [7, 1]}),
        pd.DataFrame({0: np.float32([0.3, 1]), 1: [0.7, 1]}),
        pd.Series([[3, 7], [1, 1]]),
    ],
)
def test_tables_are_read_by_row(table):
    found = mincone.represent_many(table)
    assert [rep.weights for rep in found] == [normalised([3, 7]), normalised([1, 1])]


def test_an_empty_batch():
    assert mincone.represent_many([]) == []
    with pytest.raises(ValueError, match="tol"):
        mincone.represent_many([], tol=-1)


def test_later_changes_to_the_input_do_not_reach_a_result():
    weights = [1, 2]
    [rep] = mincone.represent_many([weights])
    weights[0] = 5
    assert rep.weights == normalised([1, 2])


@pytest.mark.parametrize(
    ("tuples", "cause"),
    [
        ([[1, 2], [1, -2]], "tuple 1: weight 1 is -2"),
        ([[1, 2], [True, 2]], "tuple 1: weight 0"),
        ([[0, 0]], "tuple 0: all weights are zero"),
        ([()], "tuple 0: there are no weights"),
        ([1, 2], "tuple 0: weights must be a sequence"),
        ([None], "tuple 0: weights must be a sequence"),
        ("12", "sequence of sequences"),
        ({(1, 2)}, "sequence of sequences"),
        (np.array(3), "sequence of sequences"),
        (range(10**9), "limit"),
    ],
)
def test_bad_input_is_named(tuples, cause):
    with pytest.raises(mincone.MinconeError, match=cause):
        mincone.represent_many(tuples)


def test_out_of_time_gives_greedy_cones_and_leaves_no_trace():
    cases = random_tuples(5, 9, 10**7)
    cache.clear()
    hurried = mincone.represent_many(cases, time_limit=0)
    assert hurried == mincone.represent_many(cases, "greedy-power-two")
    assert sum(rep.size for rep in mincone.represent_many(cases)) < sum(r.size for r in hurried)


@pytest.mark.parametrize("tol", [None, 1e-6])
def test_ctrl_c_stops_all_threads(tol):
    shares = []

    def interrupt(stage, done):
        if stage in ("searching", "rounding"):
            shares.append(done)
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt), reporting(interrupt):
        mincone.represent_many(random_tuples(200, 12, 10**12), effort="high", tol=tol)
    assert 0 <= shares[0] < 1
