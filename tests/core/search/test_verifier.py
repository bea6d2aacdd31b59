"""The kernel's verifier, against the one in Python."""

import math
import random

import pytest

import mincone
from mincone.core.search import kernel, methods
from mincone.core.verification import find_fault, pack
from mincone.core.weights import Weights
from tests.instances import partitions, random_tuples
from tests.oracles import walk_weights


def verdict(weights, cones):
    found = kernel.native.verify(list(weights), pack(cones))
    assert found in (None, find_fault(weights, cones) is None)
    return found


def mutated(weights, cones, rng):
    weights, cones = list(weights), [list(cone) for cone in cones]
    change = rng.randrange(6)
    if change == 0:
        weights[rng.randrange(len(weights))] += 1
    elif change == 1:
        rng.shuffle(weights)
    elif change == 2:
        cones.pop(rng.randrange(len(cones)))
    elif change == 3:
        first, second = rng.choice(cones), rng.choice(cones)
        first[0], second[1] = second[1], first[0]
    else:
        rng.choice(cones)[rng.randrange(3)] = rng.randint(-1, len(weights) + len(cones))
    rng.shuffle(cones)
    return weights, [tuple(cone) for cone in cones]


def test_they_agree_on_mutated_cones():
    rng, outcomes = random.Random(0), []
    cases = [*partitions(61, 4)[::12], *random_tuples(20, 5, 10**5), *random_tuples(20, 3, 2**60)]
    for weights, rep in zip(cases, mincone.represent_many(cases, effort="fast"), strict=True):
        assert verdict(weights, rep.cones)
        outcomes += [verdict(*mutated(weights, rep.cones, rng)) for _ in range(15)]
    assert outcomes.count(True) > 50 and outcomes.count(False) > 1500


def test_they_agree_on_random_graphs():
    rng, outcomes = random.Random(1), set()
    for _ in range(1000):
        inputs, size = rng.randint(1, 4), rng.choice([1, 2, 4, 8, 16, 70])
        nodes = range(inputs + size)
        cones = [(rng.choice(nodes), rng.choice(nodes), k) for k in nodes[inputs:]]
        shares = walk_weights(inputs, cones)
        found = verdict(Weights.from_fractions(shares or [1] * inputs).integers, cones)
        assert found is not None or size == 70
        outcomes.add(found)
    assert {True, False} <= outcomes


@pytest.mark.parametrize("depth", [61, 62, 63, 64, 65, 130])
def test_an_error_beyond_a_word_is_never_accepted(depth):
    """Input 0 gets all but 2^-depth of the weight."""
    cones = [(0, k + 1, k) for k in range(2, depth + 1)] + [(0, 1, depth + 1)]
    assert not verdict([1, 0], cones)


def test_an_unused_trap_is_wrong():
    assert verdict([1, 1], [(0, 1, 2), (4, 4, 3), (3, 3, 4)]) is False
    assert verdict([1, 1], [(0, 1, 2), (4, 0, 3), (3, 3, 4)]) is True


@pytest.mark.parametrize("weights", [[5, 3, 9], [math.pi, 1], [2**70, 1, 1]])
def test_wrong_cones_from_a_search_are_never_returned(weights, monkeypatch):
    wrong = methods.Packed(pack([(0, 1, len(weights))]), 1)
    monkeypatch.setattr(methods.Search, "many", lambda *_: [wrong])
    with pytest.raises(mincone.MinconeError, match="the cones give"):
        mincone.represent(weights, "traversal-power-two")
