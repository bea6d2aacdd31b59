"""Weighted geometric means as rotated cones on numbered symbols, many tuples in one pass."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mincone.control import Clock
from mincone.core.represent import represent, represent_many
from mincone.core.representation import compact
from mincone.core.weights import Weights
from mincone.errors import InputError, LimitError

Symbols = NDArray[np.intp]
Kind = Literal["hypograph", "absolute", "nonneg"]

MAX_CONES = 50_000_000


class Options(NamedTuple):
    """What is passed on to `represent`."""

    effort: str = "default"
    tol: float | None = None
    method: str = "auto"

    def checked(self) -> "Options":
        """Refuse bad options now, not when the first cone needs them."""
        represent([1], **self._asdict())
        return self


class Rows(NamedTuple):
    """Linear inequalities: for each row of `symbols`, its dot product with `signs` is ≥ 0."""

    symbols: Symbols
    signs: NDArray[np.float64]


class _Request(NamedTuple):
    weights: Sequence[Weights]
    which: Symbols
    bases: Symbols
    last: Symbols
    kind: Kind


def _starts(lengths: Symbols) -> Symbols:
    return np.cumsum(lengths) - lengths


def _ranges(starts: Symbols, lengths: Symbols) -> Symbols:
    """``arange(start, start + length)`` for each pair, one after the other."""
    return np.arange(lengths.sum()) + np.repeat(starts - _starts(lengths), lengths)


class MeanLowering:
    """Collects rotated cones, Euclidean cones and linear rows.

    `nonneg` marks the inputs that are known to be ≥ 0, which saves variables and rows. When the
    `clock` runs out, the searches settle for more cones.
    """

    def __init__(
        self, inputs: int, options: Options, nonneg: Any = (), *, clock: Clock | None = None
    ) -> None:
        self.one = inputs
        self.norms: list[Symbols] = []  # in each row, the first bounds the 2-norm of the rest
        self._symbols = inputs + 1
        self._rows: list[Rows] = []
        self._error = 0.0
        self._options = options
        self._clock = clock or Clock()
        self._nonneg = np.asarray(nonneg, np.intp)
        self._cones: list[Symbols] = [np.empty((0, 3), np.intp)]
        self._sizes: list[Symbols] = [np.empty(0, np.intp)]
        self._size = 0
        self._queue: list[_Request] = []

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In a released pickle, these properties were plain attributes.
        renamed = {name: f"_{name}" for name in ("symbols", "rows", "error", "size")}
        MeanLowering.__init__(self, 0, Options())
        self.__dict__.update({renamed.get(name, name): value for name, value in state.items()})

    @property
    def cones(self) -> Symbols:
        """Rows (a, b, c) meaning ``a·b ≥ c²`` with ``a, b ≥ 0``; c may have either sign."""
        self._resolve()
        return np.concatenate(self._cones)

    @property
    def size(self) -> int:
        """The number of rotated cones."""
        self._resolve()
        return self._size

    @property
    def sizes(self) -> Symbols:
        """The cones of each instance of a mean, in the order of the calls, as in `cones`."""
        self._resolve()
        return np.concatenate(self._sizes)

    @property
    def rows(self) -> list[Rows]:
        self._resolve()
        return self._rows

    @property
    def symbols(self) -> int:
        """How many there are: the inputs, the constant and the new variables."""
        self._resolve()
        return self._symbols

    @property
    def new_variables(self) -> int:
        return self.symbols - self.one - 1

    @property
    def error(self) -> float:
        """The largest `Representation.error`."""
        self._resolve()
        return self._error

    def _fresh(self, *shape: int) -> Symbols:
        first = self._symbols
        self._symbols += math.prod(shape)
        return np.arange(first, self._symbols).reshape(shape)

    def _ones(self, like: Symbols) -> Symbols:
        return np.full(len(like), self.one)

    @cached_property
    def _may_be_negative(self) -> NDArray[np.bool_]:
        """For each input, and then for all higher symbols."""
        flags = np.arange(self.one + 1) < self.one
        flags[self._nonneg] = False
        return flags

    def _signless(self, symbols: Symbols) -> NDArray[np.bool_]:
        if not len(self._nonneg):
            return symbols < self.one
        return self._may_be_negative[np.minimum(symbols, self.one)]

    def _row(self, signs: Sequence[float], *columns: Symbols) -> None:
        if len(columns[0]):
            self._rows.append(Rows(np.column_stack(columns), np.array(signs, float)))

    def _require_nonneg(self, symbols: Symbols) -> None:
        self._row([1], symbols[self._signless(symbols)])

    def _above(self, larger: Symbols, smaller: Symbols, absolute: bool = False) -> None:
        self._row([1, -1], larger, smaller)
        if absolute:
            signless = self._signless(smaller)
            self._row([1, 1], larger[signless], smaller[signless])

    def _cover(self, symbols: Symbols, absolute: bool) -> Symbols:
        """Nonnegative symbols no less than these, or than their absolute values."""
        signless = self._signless(symbols)
        covers = symbols.copy()
        covers[signless] = self._fresh(int(signless.sum()))
        self._above(covers[signless], symbols[signless], absolute)
        return covers

    def _resolve(self) -> None:
        """Find the cones of all queued means. If that is refused, nothing has changed."""
        if not self._queue:
            return
        queue, self._queue = self._queue, []
        try:
            self._lower(queue)
        except BaseException:
            self._queue = queue
            raise

    def _lower(self, queue: Sequence[_Request]) -> None:
        counts = [len(request.last) for request in queue]
        offered = list(chain.from_iterable(request.weights for request in queue))
        which = np.concatenate([request.which for request in queue])
        which += np.repeat(_starts(np.array([len(request.weights) for request in queue])), counts)
        used, which = np.unique(which, return_inverse=True)
        found = represent_many(
            [offered[index] for index in used.tolist()],
            **self._options._asdict(),
            time_limit=self._clock.remaining if self._clock.limited else None,
        )
        integers, packed = zip(*map(compact, found), strict=True)
        local = np.frombuffer(b"".join(packed), np.int32).reshape(-1, 3)
        size, width = np.array([each.size for each in found]), np.array(list(map(len, integers)))
        sizes, widths = size[which], width[which]
        if self._size + sizes.sum() > MAX_CONES:
            raise LimitError(f"the model needs more than the limit of {MAX_CONES:,} cones")
        self._size += int(sizes.sum())
        self._sizes.append(sizes)
        self._error = max(self._error, *(each.error for each in found))

        # Where the mean is also a factor, the cones force it to be ≥ 0. Elsewhere it appears
        # only squared, so they bound its absolute value.
        owner = np.repeat(np.arange(len(found)), size)
        feeds_back = (local[:, 0] == width[owner]) | (local[:, 1] == width[owner])
        forces_sign = np.bincount(owner[feeds_back], minlength=len(found))[which] > 0
        bases = np.concatenate([request.bases.ravel() for request in queue])
        last = np.concatenate([request.last for request in queue])
        absolute, nonneg = (
            np.repeat([request.kind == kind for request in queue], counts)
            for kind in ("absolute", "nonneg")
        )
        self._require_nonneg(last[nonneg & ~forces_sign])
        if (alone := sizes == 0).any():  # One positive weight: the mean is that base.
            place = np.array(
                [0 if n else s.index(max(s)) for s, n in zip(integers, size, strict=True)]
            )
            base = bases[_starts(widths) + place[which]]
            self._require_nonneg(base[alone])
            for flag in (False, True):
                at = alone & (absolute == flag)
                self._above(base[at], last[at], flag)
        for flag, at in ((False, ~(alone | absolute | nonneg)), (True, absolute & forces_sign)):
            last[at] = self._cover(last[at], flag)

        # Each instance's nodes stand in one run: its bases, its mean and its auxiliaries.
        extras = np.maximum(sizes - 1, 0)
        first = _starts(widths + 1 + extras)
        nodes = np.empty(len(bases) + len(last) + extras.sum(), np.intp)
        nodes[_ranges(first, widths)] = bases
        nodes[first + widths] = last
        nodes[_ranges(first + widths + 1, extras)] = self._fresh(int(extras.sum()))
        chosen = local.take(_ranges(_starts(size)[which], sizes), axis=0)
        self._cones.append(nodes.take(chosen + np.repeat(first, sizes)[:, None]))

    def means(
        self,
        weights: Sequence[Weights],
        which: Symbols,
        bases: Symbols,
        last: Symbols,
        kind: Kind = "hypograph",
    ) -> None:
        """The mean of the bases is at least `last`, or ``|last|``, or a `last` that is ≥ 0.

        Row i has ``weights[which[i]]``. A base with weight zero is left alone. The others must
        be nonnegative.
        """
        which, bases, last = (np.array(part, np.intp) for part in (which, bases, last))
        if not len(last):
            return
        if bases.shape[:1] != which.shape or which.shape != last.shape:
            raise InputError("each mean needs one row of bases, one bound and one label")
        if any(len(each.integers) != bases.shape[1] for each in weights):
            raise InputError("a mean needs one weight for each base")
        self._queue.append(_Request(list(weights), which, bases, last, kind))

    def mean(
        self, weights: Weights, bases: Symbols, last: Symbols, kind: Kind = "hypograph"
    ) -> None:
        """`means`, with the same weights in every row."""
        self.means([weights], np.zeros(len(last), np.intp), bases, last, kind)

    def row_entries(self) -> tuple[Symbols, Symbols, NDArray[np.float64], int]:
        """All linear rows in coordinate form: row, symbol and coefficient, and the row count."""
        rows, symbols, signs = [np.empty(0, np.intp)], [np.empty(0, np.intp)], [np.empty(0)]
        count = 0
        for block in self.rows:
            height, width = block.symbols.shape
            rows.append(np.repeat(np.arange(count, count + height), width))
            symbols.append(block.symbols.ravel())
            signs.append(np.tile(block.signs, height))
            count += height
        return np.concatenate(rows), np.concatenate(symbols), np.concatenate(signs), count
