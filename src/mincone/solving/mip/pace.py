"""At which nodes of a tree to cut a fractional point, since that takes as long as several nodes."""

import math

_TELLING = 0.05  # of the way from a node's bound to the cutoff
_LONGEST = 64  # nodes in a pause


class Pace:
    """The pause doubles after cuts that told little, and halves after the others."""

    def __init__(self) -> None:
        self._node, self._pause = 0, 1
        self._before: float | None = None  # the bound of that node, until its cuts are judged

    def is_due(self, node: int, bound: float, cutoff: float) -> bool:
        """For each solve of a node's linear model."""
        if self._before is not None:  # If the node is not solved again, the cuts have ended it.
            self._judge(
                node != self._node or bound - self._before > _TELLING * (cutoff - self._before)
            )
        if due := node >= self._node + self._pause:
            self._node, self._before = node, bound
        return due

    def found_none(self) -> None:
        self._judge(False)

    def _judge(self, told: bool) -> None:
        self._pause = math.ceil(self._pause / 2) if told else min(2 * self._pause, _LONGEST)
        self._before = None
