"""Powers, monomials and p-norms as power cones, which are scaled before they are replaced.

A mean is homogeneous, so once its own entries are near 1, so is every variable in its cones.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mincone.conic.cones import Block, Power
from mincone.conic.lowering.powers import Kind, Lowering, Options
from mincone.conic.program import Indices, Program, program_of
from mincone.core.weights import Weights


class Sketch(Lowering):
    """A `Lowering` that leaves its means as they are. `options` may change between calls."""

    def __init__(self, inputs: int, options: Options, nonneg: Any = ()) -> None:
        super().__init__(inputs, options, nonneg)
        self.options = options
        self._known_nonneg = np.asarray(nonneg, np.intp)
        self._alike: dict[tuple[int, Kind, Options], list[Any]] = defaultdict(list)

    def means(
        self,
        weights: Sequence[Weights],
        which: Indices,
        bases: Indices,
        last: Indices,
        kind: Kind = "hypograph",
    ) -> None:
        if len(last):
            request = weights, which, np.column_stack([bases, last])
            self._alike[bases.shape[1], kind, self.options].append(request)

    def program(self, extra: Sequence[tuple[Block, Indices]] = ()) -> Program:
        """As `program_of`, with one power block for all the means of one length and kind."""
        blocks = []
        for (_, kind, options), requests in self._alike.items():
            weights: list[Weights] = []
            which = []
            for own, labels, _ in requests:
                which.append(labels + len(weights))
                weights += own
            symbols = np.concatenate([request[2] for request in requests])
            nonneg = (symbols >= self.one) | np.isin(symbols, self._known_nonneg)
            block = Power.of(weights, np.concatenate(which), options, kind, nonneg)
            blocks.append((block, symbols))
        return program_of(self, [*blocks, *extra])
