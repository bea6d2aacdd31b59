"""What should not matter to an answer does not."""

import pytest

from tests.cvx.families import outcome
from tests.solving import spoiled


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS"])
@pytest.mark.parametrize("change", spoiled.CHANGES)
def test_the_answer_stays_as_it_should_be(change, solver):
    found = [
        outcome(*spoiled.changed(change, seed), method="mincone", solver=solver)
        for seed in range(40)
    ]
    assert found == ["right"] * 40


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS"])
def test_an_optimum_of_zero_is_not_lost_in_dust(solver):
    for seed in (*range(20), 113, 167, 265):
        problem, _ = spoiled.changed(spoiled.dust_at_zero, seed)
        assert problem.solve(method="mincone", solver=solver) == pytest.approx(0, abs=1e-5)
        assert problem.status == "optimal"


@pytest.mark.filterwarnings("error:Solution may be inaccurate")
@pytest.mark.parametrize("first", [0, 40, 80])
def test_dust_changes_no_status_with_or_without_integers(first):
    for seed in range(first, first + 40):
        problem, value = spoiled.of_any_status(seed)
        found = problem.solve(method="mincone", solver="HIGHS")
        assert found == pytest.approx(value, rel=1e-3, abs=1e-6), seed
