import copy
import dataclasses
import json
import pickle
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import mincone
from mincone import Representation
from tests.oracles import walk_weights


def test_verify_agrees_with_a_dense_solve_on_random_cones():
    rng = random.Random(0)
    outcomes = set()
    for _ in range(1500):
        inputs, size = rng.randint(1, 4), rng.randint(1, 12)
        nodes = range(inputs + size)
        cones = [(rng.choice(nodes), rng.choice(nodes), k) for k in nodes[inputs:]]
        rng.shuffle(cones)
        weights = walk_weights(inputs, cones)
        outcomes.add(weights is None)
        assert mincone.verify(weights or [1] * inputs, cones) == (weights is not None)
        if weights and weights[0] and inputs > 1:
            assert not mincone.verify(
                [w + Fraction(i, 10**30) for i, w in enumerate(weights)], cones
            )
    assert outcomes == {True, False}


def test_a_hopeless_tangle_is_refused(monkeypatch):
    monkeypatch.setattr("mincone.core.verification._MAX_FILL", 0)
    rng, nodes = random.Random(0), range(1503)
    with pytest.raises(ValueError, match="tangled"):
        mincone.verify([1, 2, 3], [(rng.choice(nodes), rng.choice(nodes), k) for k in nodes[3:]])


def test_the_papers_example():
    assert mincone.verify([3, 8], [(1, 5, 2), (0, 2, 3), (2, 3, 4), (3, 4, 5)])


@pytest.mark.parametrize(
    "cones", [[], [(0, 1, 3)], [(0, 9, 2)], [(-1, 0, 2)], [(0, 1, 2), (0, 1, 2)], [(2, 2, 2)]]
)
def test_misnumbered_cones_are_wrong(cones):
    assert mincone.verify([1, 1], cones) is False


@pytest.mark.parametrize("cones", [None, [(0, 1)], [(0, 1, 2.0)], [(False, True, 2)], "012"])
def test_malformed_cones_are_refused(cones):
    with pytest.raises(ValueError, match="cone"):
        mincone.verify([1, 1], cones)


def test_zero_and_single_weights():
    rep = mincone.represent([0, 1, 0, 1])
    assert [sorted(cone) for cone in rep.cones] == [[1, 3, 4]]
    alone = mincone.represent([0, 5])
    assert (alone.weights, alone.cones, alone.optimal) == ((0, 1), (), True)


def test_a_wrong_representation_cannot_be_made_or_mutated():
    with pytest.raises(ValueError, match="x0 the weight 1/2, not 1/3"):
        Representation((1, 2), ((0, 1, 2),))
    with pytest.raises(dataclasses.FrozenInstanceError):
        mincone.represent([1, 2]).cones = ()


def test_printing():
    rep = Representation((1, 1), ((0, 1, 2),), 1)
    assert str(rep) == "x0^(1/2) * x1^(1/2) >= x2\n1 cone (optimal)\n  x0 * x1 >= x2^2"
    assert r"x_{0} x_{1} \ge x_{2}^2" in rep._repr_latex_()
    assert len(mincone.represent([1] * 500)._repr_latex_()) < 3000


@pytest.mark.parametrize("weights", [[1, 0, 2], [2**0.5, 1, 3**0.5], [10**4400, 1], [7]], ids=len)
def test_round_trips(weights):
    rep = mincone.represent(weights)
    assert Representation.from_json(rep.to_json()) == rep == pickle.loads(pickle.dumps(rep))
    assert str(rep)


def test_version_1_still_opens():
    rep = Representation.from_json(
        (Path(__file__).parents[1] / "samples/representation-v1.json").read_text()
    )
    assert rep.weights == (Fraction(1, 4), 0, Fraction(7, 20), Fraction(2, 5))
    assert (rep.size, rep.optimal, rep.error) == (5, True, 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version"),
        ({"format": "x"}, "format"),
        ({"cones": 3}, "cones"),
        ({"size": 9}, "size"),
        ({"lower_bound": 9}, "suffice"),
        ({"lower_bound": 1}, "optimal"),
        ({"error": "x"}, "error"),
    ],
)
def test_altered_files_are_refused(change, cause):
    data = json.loads(mincone.represent([1, 2]).to_json()) | change
    with pytest.raises(ValueError, match=cause):
        Representation.from_json(json.dumps(data))


def test_import_loads_nothing_heavy():
    code = "import mincone, sys; mincone.represent([1, 2, 4.1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "cvxpy", "flint", "typer", "rich"} & set(loaded)


def test_a_lazy_result_acts_as_the_dataclass_it_is():
    def fresh():
        return mincone.represent([2, 0, 6, 14])

    made = Representation(fresh().weights, fresh().cones, fresh().lower_bound)
    assert fresh() == made and hash(fresh()) == hash(made) and repr(fresh()) == repr(made)
    assert dataclasses.asdict(fresh()) == dataclasses.asdict(made)
    assert [*dataclasses.asdict(made)] == ["weights", "cones", "lower_bound", "error"]
    assert dataclasses.replace(fresh(), lower_bound=0).cones == made.cones
    assert copy.copy(fresh()) == copy.deepcopy(fresh()) == made
    assert pickle.dumps(fresh()) == pickle.dumps(fresh()) and b"_packed" not in pickle.dumps(made)
    assert not hasattr(fresh(), "weight")
    match fresh():
        case Representation(weights, cones):
            assert (weights, cones) == (made.weights, made.cones)
