"""A slice of `tools.differential`, with the seeds that have shown a fault."""

import pytest

from tools.differential.drivers import force
from tools.differential.trials import FAMILIES, trial

FAULTS = {"pyomo": [115, 328, 679, 912], "cvxpy": [517, 899], "pyscipopt": [234], "trees": [12650]}


@pytest.mark.parametrize("library", FAMILIES)
def test_no_claim_is_false(library):
    marks = {seed: trial(library, seed) for seed in range(15)}
    assert not {seed: each for seed, each in marks.items() if each[0] in ("wrong", "crash")}
    assert sum(mark == "right" for mark, _ in marks.values()) >= 3


@pytest.mark.parametrize(("library", "seed"), [(k, seed) for k, v in FAULTS.items() for seed in v])
def test_a_model_that_misled_the_check(library, seed):
    mark, note = trial(library, seed)
    assert mark == "right", note


@pytest.mark.parametrize(
    ("driver", "library", "seed"),
    [("handover", "gurobipy", 63089), ("many-cones", "pyscipopt", 67196)],
    ids=["rounds without a bound go on", "rounds take over from a tree that is lost"],
)
def test_a_change_of_drivers(driver, library, seed, monkeypatch):
    force(driver, monkeypatch.setattr)
    mark, note = trial(library, seed)
    assert mark == "right", note
