"""The nodes at which a tree cuts its fractional points."""

import pytest

from mincone.solving.mip.pace import Pace


def due_nodes(gain, count=2000):
    """Each node has the bound 0 and the cutoff 1, and its cuts `gain` so much."""
    pace, found = Pace(), []
    for node in range(2, count):
        if pace.is_due(node, 0.0, 1.0):
            found.append(node)
            if gain(node) == 0:
                pace.found_none()
            elif gain(node) < 1:
                assert not pace.is_due(node, gain(node), 1.0)
    return found


@pytest.mark.parametrize("gain", [0.3, 1])
def test_cuts_that_tell_come_at_every_node(gain):
    assert due_nodes(lambda _: gain) == list(range(2, 2000))


@pytest.mark.parametrize("gain", [0, 0.001])
def test_idle_cuts_get_rare_and_come_back_when_they_tell(gain):
    nodes = due_nodes(lambda node: gain if node < 1000 else 0.5)
    assert sum(node < 1000 for node in nodes) < 30
    assert nodes[-500:] == list(range(1500, 2000))
