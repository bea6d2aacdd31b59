import _thread
import itertools
import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mincone
from mincone.control import Clock, reporting
from mincone.core.bounds import chain_size
from mincone.core.search import brute_force, cache, chain, greedy, kernel, pair, tower, traversal
from mincone.core.search.methods import METHODS
from mincone.core.weights import coprime
from tests.instances import (
    PAPER_CONFIGURATIONS,
    PAPER_TOTALS,
    paper_optima,
    partitions,
    random_tuples,
)
from tests.oracles import normalised, walk_weights

STRATEGIES = ["power-two", "common-one"]


def tuples(bound, longest=7):
    lists = st.lists(st.integers(1, bound), min_size=2, max_size=longest)
    return lists.map(lambda w: coprime(sorted(w, reverse=True)))


def total(all_weights, method):
    return sum(rep.size for rep in mincone.represent_many(all_weights, method))


def go_on(_):
    return True


# The benchmarks have the longest of these runs.
@pytest.mark.parametrize(
    ("method", "parts"),
    [(k, m) for k, v in PAPER_TOTALS.items() for m in v if (k, m) != ("traversal-power-two", 6)],
)
def test_the_papers_totals_are_matched(method, parts):
    assert total(partitions(83, parts), method) == PAPER_TOTALS[method][parts]


@pytest.mark.parametrize(("parts", "goal"), [(3, 4214), (4, 33_900), (5, 175_030)])
def test_auto_beats_them(parts, goal):
    assert total(partitions(83, parts), "auto") <= goal


def test_the_papers_optima():
    assert len(paper_optima()) == 81
    for weights, size in paper_optima():
        for method in ("auto", "brute-force"):
            rep = mincone.represent(weights, method)
            assert (rep.size, rep.optimal) == (size, True)


@pytest.mark.parametrize(
    ("shape", "count"), [c for c in PAPER_CONFIGURATIONS.items() if c[1] < 10**5]
)
def test_configuration_counts(shape, count):
    assert sum(1 for _ in brute_force.configurations(*shape)) == count


@pytest.mark.parametrize("weights", [(1, 1, 1), (5, 4, 3), (3, 3, 1), (2, 1, 1, 1), (8, 3)])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_brute_force_twins(weights, size):
    cones, complete = kernel.native.brute_force(weights, size, go_on)
    assert (cones, complete) == (brute_force.plain_brute_force(weights, size), True)


@given(st.one_of(tuples(20, 40), tuples(2**58), tuples(1000, 30)), st.sampled_from(STRATEGIES))
def test_greedy_twins(weights, strategy):
    cones = greedy.plain_greedy(weights, strategy)
    assert cones == kernel.native.greedy(weights, strategy, go_on)
    assert walk_weights(len(weights), cones) == normalised(weights)


@given(tuples(40, 4), st.sampled_from(STRATEGIES))
def test_traversal_twins(weights, strategy):
    native = kernel.native.traversal(weights, strategy, 10**6, go_on)
    assert traversal.plain_traversal(weights, strategy, Clock()) == native


@pytest.mark.parametrize("whole", [2**b + d for b in (59, 60, 61, 62, 63, 64) for d in (-1, 0, 1)])
def test_at_the_word_boundary(whole):
    rng = random.Random(whole)
    for length in (2, 3, 6):
        rest = [rng.randrange(whole // length) for _ in range(length - 2)]
        weights = sorted([whole - sum(rest) - 1, *rest, 1], reverse=True)
        assert kernel.fits(weights) == (whole <= 2**62)
        for strategy in STRATEGIES:
            assert greedy.greedy(weights, strategy, Clock()) == greedy.plain_greedy(
                weights, strategy
            )
        if pair.applies(weights):
            assert pair.halving(weights) == pair.plain_halving(weights)
        rep = mincone.represent(weights)
        assert walk_weights(length, rep.cones) == normalised(weights)


@pytest.mark.parametrize("weights", [[2**62, 1], [2**63, 2**63], [2, 4], [0, 1], [1]])
def test_the_kernel_refuses_what_it_cannot_hold(weights):
    with pytest.raises(ValueError, match="must"):
        kernel.native.greedy(weights, "power-two", go_on)


@given(st.integers(1, 2**200), st.integers(1, 2**200))
def test_two_weights_and_dyadic_triples_are_optimal(a, b):
    levels = ((a + b) // math.gcd(a, b) - 1).bit_length()
    assert mincone.represent([a, b]).size == levels
    triple = coprime([a, b, (1 << (a + b).bit_length()) - a - b])
    assert 2 ** mincone.represent(triple).size == sum(triple)


@given(st.one_of(tuples(30, 20), tuples(10**6, 8), tuples(2**70, 4)), st.randoms())
def test_auto_is_never_worse_and_ignores_order(weights, rng):
    bounds = mincone.bounds(weights)
    ceiling = min(
        bounds.upper, *(mincone.represent(weights, f"greedy-{s}").size for s in STRATEGIES)
    )
    for effort in ("fast", "default"):
        rep = mincone.represent(weights, effort=effort)
        assert bounds.lower <= rep.lower_bound <= rep.size <= ceiling
        cache.clear()
        assert mincone.represent(rng.sample(weights, len(weights)), effort=effort).size == rep.size


@given(tuples(200, 6))
def test_upper_bounds_are_constructions(weights):
    bounds = mincone.bounds(weights)
    orders = list(itertools.permutations(range(len(weights))))
    assert bounds.chain == min(chain_size(weights, order) for order in orders)
    for cones, size in (
        (chain.chain(weights, orders[-1]), chain_size(weights, orders[-1])),
        (tower.tower(weights), bounds.common_one),
    ):
        assert mincone.verify(weights, cones)
        assert len(cones) == size


def test_corrected_bounds():
    assert mincone.bounds([1, 1, 1]).common_one == 3
    assert mincone.bounds([2, 1]).power_two == 2
    assert (mincone.bounds([1, 1, 1]).lower, mincone.bounds([2, 1, 1]).lower) == (3, 2)
    assert mincone.bounds([1] * 5).any_lift == 3
    assert (mincone.bounds([3]).lower, mincone.bounds([3]).upper) == (0, 0)
    assert mincone.bounds(range(1, 200)).upper >= 199


def test_auto_finds_chains_that_greedy_misses():
    weights = [3**20 * 7, 3**20 * 5, 3**10 * 4, 1]
    assert mincone.represent(weights, effort="fast").size <= mincone.bounds(weights).chain


@pytest.mark.parametrize(
    ("length", "bound", "effort", "share"),
    [(10, 10**10, "default", 0.92), (10, 10**10, "high", 0.86), (100, 1000, "high", 0.97)],
)
def test_gains_on_large_tuples(length, bound, effort, share):
    cases = random_tuples(6, length, bound)
    ours = sum(rep.size for rep in mincone.represent_many(cases, effort=effort))
    assert ours <= share * sum(mincone.represent(w, "greedy-power-two").size for w in cases)


def test_many_weights():
    assert mincone.represent(random_tuples(1, 10_000, 1000)[0]).size < 11_000
    assert mincone.represent([1] * 2000).size <= 2001


def test_exact_proves_what_auto_cannot():
    weights = [151, 77, 40, 23, 3]
    assert mincone.represent(weights).lower_bound == 9
    rep = mincone.represent(weights, "exact")
    assert (rep.size, rep.optimal) == (10, True)


def test_exact_does_not_depend_on_the_threads():
    results = [kernel.native.exact([37, 24, 22], 8, threads, go_on) for threads in (1, 2, 7)]
    assert results[0] == results[1] == results[2]
    assert mincone.verify([37, 24, 22], results[0][0])


HARD = [211, 199, 163, 151, 139, 101, 7]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [0, 0.1])
def test_out_of_time_gives_the_best_so_far(method, limit):
    rep = mincone.represent(HARD, method, time_limit=limit)
    assert 10 <= rep.lower_bound < rep.size


@pytest.mark.parametrize("method", ["exact", "brute-force", "traversal-common-one"])
def test_ctrl_c_stops_the_kernel(method):
    weights = {"exact": HARD, "brute-force": [19, 17, 13, 11, 7]}.get(
        method, [3**k for k in range(9)]
    )
    timer = threading.Timer(0.3, _thread.interrupt_main)
    stages = []
    with pytest.raises(KeyboardInterrupt), reporting(lambda stage, _: stages.append(stage)):
        timer.start()
        mincone.represent(weights, method, time_limit=60)
    assert stages


@pytest.mark.parametrize(
    "method", ["exact", "brute-force", "traversal-power-two", "greedy-common-one"]
)
def test_hopeless_searches_are_refused(method):
    with pytest.raises(ValueError, match="limited"):
        mincone.represent(random_tuples(1, 3000, 10**9)[0], method, effort="fast")


def test_the_cache_is_bounded(monkeypatch):
    cache.clear()
    monkeypatch.setattr(cache, "MAX_BYTES", 20_000)
    for weights in partitions(300, 3)[::40]:
        mincone.represent(weights)
    assert 0 < cache._bytes <= 20_000
    assert cache._bytes == sum(size for _, size in cache._entries.values())


def test_several_threads_get_the_same_results():
    jobs = [(w, m) for w in random_tuples(12, 4, 14) for m in METHODS if m != "brute-force"]
    jobs += [(w, "auto") for w in random_tuples(12, 9, 10**9)]
    cache.clear()
    expected = [mincone.represent(*job) for job in jobs]
    cache.clear()
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda job: mincone.represent(*job), jobs * 2)) == expected * 2
