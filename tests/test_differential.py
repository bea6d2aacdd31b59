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


def test_rounds_without_a_bound_do_not_give_way(monkeypatch):
    force("handover", monkeypatch.setattr)
    mark, note = trial("gurobipy", 63089)
    assert mark == "right", note
