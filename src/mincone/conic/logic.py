"""Logic, in the one form to which all of it comes: a column is 0 wherever its switch is.

A *switch* is a binary column. An indicator row has a slack that is switched, and a member of an SOS
set is switched itself. So no change of units or of rows touches the logic, and whatever overlooks
it sees a relaxation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mincone.conic.cones.block import Array, Indices


class SpecialSet(NamedTuple):
    """At most `order` neighbours among the members are not 0."""

    members: Indices
    windows: Indices  # a binary for each run of neighbours, of which one is 1
    switches: Indices  # of the members: the sum of the windows that cover each

    @property
    def order(self) -> int:
        return len(self.members) - len(self.windows) + 1

    def choose_window(self, x: Array) -> None:
        """Set the binaries of x to suit its members."""
        run = np.ones(self.order)
        best = np.convolve(abs(x[self.members]), run, "valid").argmax()
        x[self.windows] = chosen = np.arange(len(self.windows)) == best
        x[self.switches] = np.convolve(chosen, run)


@dataclass(frozen=True)
class Logic:
    switches: Indices
    columns: Indices  # one for each switch; a column may stand here more than once
    partners: Indices  # for each, a column that is 0 wherever that switch is on; or −1
    sets: tuple[SpecialSet, ...] = ()  # for a solver that has them. The above says the same.

    @classmethod
    def of(cls, table: Sequence[Sequence[int]], sets: Sequence[SpecialSet] = ()) -> "Logic | None":
        """Each line has a switch, its column and the partner."""
        switches, columns, partners = np.array(table, np.intp).reshape(-1, 3).T
        return cls(switches, columns, partners, tuple(sets)) if table else None

    def off(self, x: Array) -> Indices:
        """The columns that x's switches hold at 0."""
        return self.columns[x[self.switches] < 0.5]
