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
