"""Branch and bound: the box with the lowest bound is narrowed or split, until the gap closes."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from statistics import median
from typing import Any

import numpy as np

from mincone.control import Clock, deferred_interrupt
from mincone.sonc.proof import certificate, checker
from mincone.sonc.solving.branching.lifting import Lifting
from mincone.sonc.solving.branching.relaxation import Limit, Proof, Relaxation, Solver, short
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.local.feasible import PointSearch
from mincone.sonc.solving.settings import SETTINGS

_NARROWEST = 1e-11  # of a box's distance from 0; floats tell nothing of a narrower one
_TIMED = 32  # One in so many leaves is checked at once, to time the whole check.


@dataclass(eq=False, slots=True)
class Node:
    low: Array
    high: Array
    depth: int
    bound: float = -math.inf  # that `proof` gives
    proof: Proof | None = None
    limits: list[Limit] = field(default_factory=list)  # with them, there is one child
    split: tuple[int, float] | None = None  # with it, there are two
    children: list["Node"] = field(default_factory=list)
    level: float = math.inf  # below which the limits hold


class Tree:
    def __init__(
        self,
        lifting: Lifting,
        claim: checker.Claim,
        box: checker.Box,
        search: PointSearch,
        level: Callable[[], float],
        clock: Clock,
    ) -> None:
        """`level` gives the bound that would close the gap to the best point."""
        self._lifting, self._solver, self._claim = lifting, Solver(lifting, clock), claim
        self._search, self._level, self._clock = search, level, clock
        low, high = np.array(box, float).reshape(-1, 2).T
        self.root = Node(low, high, 0)
        self._widths = np.maximum(self.root.high - self.root.low, 1e-300)
        self._open: list[tuple[float, int, Node]] = []
        self._order, self._steps, self._proofs = itertools.count(), 0, 0
        self._timings: list[float] = []
        self._table: Any = None

    def _relaxed(self, node: Node) -> Relaxation:
        relaxation = Relaxation(self._solver, node.low, node.high)
        node.bound, node.proof = relaxation.bound(self._level())
        return relaxation

    def _narrowed(self, parent: Node, limits: list[tuple[int, int, float]]) -> Array:
        ends = np.array([parent.low, parent.high])
        for axis, side, value in limits:
            is_integer = axis in self._claim.integers
            ends[int(side < 0), axis] = side * math.ceil(side * value) if is_integer else value
        return ends

    def _child(self, parent: Node, limits: list[tuple[int, int, float]]) -> Node:
        ends = self._narrowed(parent, limits)
        parent.children.append(child := Node(ends[0], ends[1], parent.depth + 1))
        return child

    def _look(self, relaxation: Relaxation) -> None:
        """Descend from the relaxation's point, ever more rarely."""
        steps, search = self._steps, self._search
        if not steps % max(1, math.isqrt(steps) * (1 if search.best.point is None else 2)):
            x, widths = relaxation.point(), relaxation.high - relaxation.low
            with suppress(Overdue):
                search.descend(x, np.maximum(abs(x), 0.1 * widths + 1e-100))
        elif self._claim.integers:
            search.offer_if_lower(relaxation.point())

    def _place(self, node: Node, blame: Array, x: Array) -> tuple[int, float] | None:
        widths = node.high - node.low
        wide = widths > _NARROWEST * np.maximum(abs(node.low), abs(node.high))
        scores = blame * np.sqrt(widths / self._widths) * wide
        if whole := list(self._claim.integers):
            x, is_open = x.clip(node.low, node.high), widths[whole] >= 1
            off = abs(x[whole] - x[whole].round())
            # One that is far from whole may be to blame through the rows alone.
            share = (scores.max() or 1) * (off * (off > 1e-6) + 1e-9)
            scores[whole] = (scores[whole] + share) * is_open
        if not scores.max(initial=0) > 0:
            return None
        axis = int(scores.argmax())
        low, high = node.low[axis], node.high[axis]
        if axis in whole:
            middle = x[axis] + (0.4 if high - low > 4 and blame[axis] else 0) * (
                (low + high) / 2 - x[axis]
            )
            return axis, min(math.floor(middle), high - 1) + 0.5
        if low > 0 and any(i == axis for i, _ in self._lifting.powers):
            return axis, short(math.sqrt(low * high), min(low, high - low))  # Its ratio counts.
        share = 0.5 + 0.6 * (np.clip((x[axis] - low) / widths[axis], 0, 1) - 0.5)
        return axis, short(node.low[axis] + share * widths[axis], widths[axis])

    def _step(self, node: Node, floor: float) -> None:
        """Bound the box. Then narrow it, and split it unless that has gained much."""
        relaxation = self._relaxed(node)
        self._proofs += 1
        if node.bound < self._level():
            self._look(relaxation)
        if node.bound >= (level := self._level()) or node.depth > checker.MAX_DEPTH // 2:
            return
        blame, x = relaxation.blame(), relaxation.point()
        limits: list[Limit] = []
        for found in relaxation.limits(level):
            if isinstance(found, Proof):
                node.bound, node.proof = level, found
                return
            ends = self._narrowed(node, [each[:3] for each in limits])[:, found.axis]
            if ends[0] <= found.value <= ends[1]:
                limits.append(found)
        floor, before = max(floor, node.bound), node.high - node.low
        if limits:
            node.limits, node.level, self._proofs = limits, level, self._proofs + len(limits)
            node = self._child(node, [each[:3] for each in limits])
        kept = np.divide(node.high - node.low, before, np.ones(len(x)), where=before > 0)
        waiting = [node]
        if 1 - kept @ blame / (blame.sum() or 1) < SETTINGS.narrowing or not limits:
            node.split = self._place(node, blame, x)
            if node.split:
                waiting = [
                    self._child(node, [(node.split[0], side, node.split[1])]) for side in (-1, 1)
                ]
            elif not limits:
                return
        for each in waiting:
            heapq.heappush(self._open, (floor, next(self._order), each))

    def _time_a_proof(self, node: Node) -> None:
        if self._table is None:
            everything = self._lifting.table(list(range(len(self._lifting.rows))))
            self._table = checker.Table(self._claim._replace(bound=Fraction(0)), everything)
        proofs: list[Any] = [each.proof for each in node.limits] if node.limits else [node.proof]
        box = [list(map(Fraction, ends)) for ends in zip(node.low, node.high, strict=True)]
        numbers = {k: k for k in range(len(self._lifting.rows))}
        began, chart = time.perf_counter(), checker.Chart(self._table, box)
        for proof in filter(None, proofs):
            with suppress(checker.Invalid):
                chart.refute(proof.fields(numbers))
        self._timings.append((time.perf_counter() - began) / (len(node.limits) + 1))

    def run(self, proofs: int) -> None:
        """It ends early enough for the checker to finish within the clock's time."""
        clock, self._open = self._clock, [(-math.inf, next(self._order), self.root)]
        with deferred_interrupt() as pressed, np.errstate(all="ignore"):
            while self._open and self._proofs < proofs and not pressed():
                floor, _, node = self._open[0]
                value = self._search.best.value
                clock.tick(f"bound {floor:.8g}, best {value:.8g}, {len(self._open):,} open boxes")
                needed = self._proofs * median(self._timings or [0])
                if floor >= self._level() or (clock.remaining <= needed and self._steps):
                    break
                heapq.heappop(self._open)
                with suppress(checker.Invalid):  # A power may leave the range of a float.
                    self._step(node, floor)
                if clock.limited and not self._steps % _TIMED:
                    self._time_a_proof(node)
                self._steps += 1

    def _nodes(self) -> Iterator[Node]:
        """Each before its children."""
        waiting = [self.root]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children

    def bound(self) -> float:
        """What the tree proves. A box that was not reached has the bound of one that holds it."""
        proven: dict[Node, float] = {}
        for node in reversed(list(self._nodes())):
            below = min((proven[child] for child in node.children), default=-math.inf)
            proven[node] = max(node.bound, min(below, node.level))
        return proven[self.root]

    def fields(self, bound: float) -> dict[str, Any]:
        """For a certificate. A box whose own proof reaches the bound is a leaf."""
        numbers: dict[int, int] = {}
        nodes, waiting = [], [self.root]
        while waiting:
            node = waiting.pop()
            if node.proof and node.bound >= bound:
                nodes.append(node.proof.fields(numbers))
                continue
            if node.split:
                nodes.append({"split": node.split[0], "at": _text(node.split[1])})
            else:
                steps = [
                    {"axis": axis, "side": side, "at": _text(value), **proof.fields(numbers)}
                    for axis, side, value, proof in node.limits
                ]
                nodes.append({"limits": steps})
            waiting += reversed(node.children)
        return self._lifting.table(list(numbers)) | {"tree": nodes}


def _text(value: float) -> str | None:
    return certificate.number(Fraction(value))
