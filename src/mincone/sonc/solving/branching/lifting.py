"""A problem as linear rows on a box, with one column for each product of its coordinates.

The coordinates t run from −1 to 1 on every box, as in the checker's `Chart`. So the rows that only
tie products to their factors are the same on all boxes, and all columns have one size.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from mincone.core.rationals import fraction_text
from mincone.sonc.proof import checker
from mincone.sonc.proof.checker import Local
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Exponent, Polynomial
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.settings import SETTINGS

Key = tuple[int, ...]


def _is_whole(e: Any) -> bool:
    return bool(e > 0 and e % 1 == 0)


def expansion_size(polynomial: Polynomial, domain: Domain) -> float:
    """The terms that the problem has on a box, before like ones are collected."""
    points = (e for terms, _ in [(polynomial.terms, ""), *domain.relations] for e in terms)
    return sum(
        math.prod(e + 1 if _is_whole(e) else 3 for e in filter(None, point))
        if max(point, default=0) <= checker.MAX_BOX_DEGREE // 2
        else math.inf
        for point in points
    )


def missing(claim: checker.Claim, box: checker.Box) -> Iterator[tuple[int, int]]:
    """Each variable and side without a limit that a box can use. A divisor needs one above 0."""
    points = [e for terms, _ in [(claim.terms, ""), *claim.constraints] for e in terms]
    for axis, (low, high) in enumerate(box):
        if low is None or (low <= 0 and any(e[axis] < 0 for e in points)):
            yield axis, 1
        if high is None:
            yield axis, -1


def _facts(polynomial: Polynomial, domain: Domain) -> Iterator[tuple[int, Exponent, checker.Terms]]:
    """Their numbers, the powers of x that they are multiplied by, and the products.

    A constraint with divisors also stands without them, where it is often bilinear.
    """
    origin = polynomial.origin
    yield 0, origin, {e: -c for e, c in polynomial.terms.items()}  # and the bound
    for number, own in enumerate(domain.constraints, 1):
        terms = own.polynomial.terms
        if own.is_limit or not terms:
            continue
        yield number, origin, terms
        by = tuple(
            0 if any(e % 1 for e in axis) else max(0, -min(axis))
            for axis in zip(*terms, strict=True)
        )
        if 0 < sum(by) <= SETTINGS.cleared:
            yield (
                number,
                by,
                {tuple(map(sum, zip(e, by, strict=True))): c for e, c in terms.items()},
            )


def _sides(key: Key) -> list[Local]:
    """The two factors that say where a product of coordinates lies."""
    return [{key: 1} if key[::2] == key[1::2] else {(): 1, key: 1}, {(): 1, key: -1}]


class Lifting:
    """Column 0 is the constant 1, and the coordinates follow. Row 0 is the objective, negated."""

    def __init__(self, polynomial: Polynomial, domain: Domain, box: checker.Box) -> None:
        self.length = len(polynomial.variables)
        self.binary = {i for i in domain.integers if box[i][1] - box[i][0] <= 1}
        self._facts = list(_facts(polynomial, domain))
        points = [point for _, _, terms in self._facts for point in terms]
        self.powers = sorted(
            {(i, e) for a in points for i, e in enumerate(a) if e and not _is_whole(e)}
        )
        self.count = self.length + len(self.powers)
        self.axis_of = np.array([*range(self.length), *(i for i, _ in self.powers)], int)
        self.columns: dict[Key, int] = {(): 0} | {(i,): i + 1 for i in range(self.count)}
        self._expand()
        own = [key for key in self.columns if len(key) > 1]
        self.curved = sorted({i for key in own for i in key} | {i for i, _ in self.powers})
        self._equal = [
            k > 0 and domain.constraints[k - 1].relation == "=" for k, _, _ in self._facts
        ]
        self.rows: list[tuple[int | None, list[Local]]] = [(k, []) for k in range(len(self._facts))]
        self._multiply_linear_facts()
        self.of_facts = len(self.rows)
        self._tie_products()
        self.equations = np.array([k is not None and self._equal[k] for k, _ in self.rows])
        self._assemble()

    def key(self, factors: Iterable[int]) -> Key:
        return checker.reduced(tuple(sorted(factors)), self.binary)

    def _column(self, factors: Iterable[int]) -> int:
        return self.columns.setdefault(self.key(factors), len(self.columns))

    def _expand(self) -> None:
        """Each term on a box is a sum of numbers times powers of the box's `_numbers`."""
        n, entries = self.length, []

        def choices(i: int, e: Any) -> list[tuple[int, Key, list[tuple[int, int]]]]:
            if _is_whole(e):
                return [(math.comb(e, k), (i,) * k, [(i, e - k), (n + i, k)]) for k in range(e + 1)]
            at = self.powers.index((i, e))
            keys = (), (i,), (n + at,)
            return [(1, key, [(2 * n + 3 * at + k, 1)]) for k, key in enumerate(keys)]

        for fact, (_, _, terms) in enumerate(self._facts):
            for point, c in terms.items():
                for parts in itertools.product(*(choices(i, e) for i, e in enumerate(point) if e)):
                    column = self._column(i for _, key, _ in parts for i in key)
                    factors = [pair for _, _, own in parts for pair in own if pair[1]]
                    entries.append(
                        (fact, column, float(c) * math.prod(p[0] for p in parts), factors)
                    )
        facts, columns, values, powers = zip(*entries, strict=True) if entries else [()] * 4
        width = max(map(len, powers), default=0)
        padded = np.array([[*own, *[(0, 0)] * (width - len(own))] for own in powers], int)
        self._bases, self._exponents = padded.reshape(len(powers), width, 2).transpose(2, 0, 1)
        self._values, self._owners = np.array(values, float), np.array(facts, int)
        cells = np.array([facts, columns], int).reshape(2, -1)
        self._cells, self._cell_of = np.unique(cells, axis=1, return_inverse=True)

    def _multiply_linear_facts(self) -> None:
        """Sherali and Adams's products of a linear constraint and a side of the box."""
        keys, (facts, columns) = list(self.columns), self._cells
        axes = [i for i in self.curved if i < self.length]
        linear = [
            k
            for k in range(1, len(self._facts))
            if all(len(keys[j]) < 2 and j <= self.length for j in columns[facts == k])
        ]
        if len(axes) * sum(len(self._facts[k][2]) for k in linear) <= SETTINGS.products:
            for k, i in itertools.product(linear, axes):
                self.rows += [(k, [side]) for side in _sides((i,))[: 2 - self._equal[k]]]
                for j in columns[facts == k]:
                    self._column((*keys[j], i))
        is_quadratic = max(map(len, keys)) == 2 and self.binary.issuperset(axes)
        # The axes of a quadratic in binary variables, whose semidefinite relaxation is strong.
        self.spins = axes * (is_quadratic and len(axes) <= SETTINGS.binaries)
        paired = self.spins or axes * (len(axes) <= SETTINGS.paired)
        for pair in itertools.combinations_with_replacement(paired, 2):
            self._column(pair)

    def _tie_products(self) -> None:
        """McCormick's rows, for each product as one factor times the rest."""
        for key in sorted((key for key in self.columns if len(key) > 1), key=len):
            if len(self.rows) > self.of_facts + SETTINGS.ties:
                break
            half = key[::2]
            if half == key[1::2]:
                self.rows += [(None, [side, side]) for side in _sides(half) if () in side]
                continue
            lone = next(at for at, i in enumerate(key) if key.count(i) % 2)
            rest = key[:lone] + key[lone + 1 :]
            if rest in self.columns:
                pairs = itertools.product(_sides(key[lone : lone + 1]), _sides(rest))
                self.rows += [(None, list(pair)) for pair in pairs]
        self.rows = [
            (k, factors)
            for k, factors in self.rows
            if k is not None or checker.product_of(factors).keys() <= self.columns.keys()
        ]

    def _assemble(self) -> None:
        """The matrix's entries are `_mix` times the facts' cells, followed by a 1."""
        keys, (facts, columns) = list(self.columns), self._cells
        places: dict[tuple[int, int], int] = {}
        entries = []
        for row, (fact, factors) in enumerate(self.rows):
            product = checker.product_of(factors)
            cells = (
                [(len(facts), ())]
                if fact is None
                else [(at, keys[columns[at]]) for at in np.flatnonzero(facts == fact)]
            )
            for (cell, own), (key, c) in itertools.product(cells, product.items()):
                place = places.setdefault((row, self.columns[self.key(own + key)]), len(places))
                entries.append((c, place, cell))
        values, at, cells = np.array(entries, int).reshape(-1, 3).T
        self._mix = sparse.csr_array((values * 1.0, (at, cells)), (len(places), len(facts) + 1))
        rows, self._indices = np.array(list(places), np.int32).reshape(-1, 2).T
        self._starts = np.searchsorted(rows, np.arange(len(self.rows) + 1)).astype(np.int32)
        self._fact_of = np.array([-1 if k is None else k for k, _ in self.rows])
        self.lower = np.array([1.0] + [0.0 if k[::2] == k[1::2] else -1.0 for k in keys[1:]])
        degree = max(map(len, keys))
        self.factors = np.array([[*key, *[self.count] * (degree - len(key))] for key in keys], int)

    def bases(self) -> list[list[Key]]:
        """Lists of monomials whose products in pairs are all columns, for squares as cuts."""
        roots = sorted((key[::2] for key in self.columns if key[::2] == key[1::2]), key=len)
        roots = (
            sorted({*roots, *((i,) for i in self.binary)}, key=lambda key: (len(key), key))
            if self.binary
            else roots
        )

        def closed(keys: Iterable[Key]) -> list[Key]:
            found: list[Key] = []
            for key in keys:
                if all(self.key(key + other) in self.columns for other in found):
                    found.append(key)
            return found[: 2 * SETTINGS.paired]

        widest = closed(roots)
        single = (closed(key for key in roots if set(key) <= {i}) for i in self.curved)
        return [widest, *(keys for keys in single if not set(keys) <= set(widest))]

    def moments(self, keys: list[Key]) -> Any:
        """The columns of their products in pairs."""
        return np.array([[self.columns[self.key(a + b)] for a in keys] for b in keys])

    def on(self, low: Array, high: Array) -> tuple[Any, Array]:
        """The rows on a box, and for each the size of what cancels in it."""
        bands = [
            map(float, checker.band(Fraction(low[i]), Fraction(high[i]), Fraction(e)))
            for i, e in self.powers
        ]
        numbers = np.r_[(low + high) / 2, (high - low) / 2, [x for band in bands for x in band]]
        terms = self._values * (numbers[self._bases] ** self._exponents).prod(axis=1)
        cells = np.append(np.bincount(self._cell_of.ravel(), terms, self._cells.shape[1]), 1)
        shape = len(self.rows), len(self.columns)
        sizes = np.append(np.bincount(self._owners, abs(terms), len(self._facts)), 1)
        matrix = sparse.csr_array((self._mix @ cells, self._indices.copy(), self._starts), shape)
        return matrix, 4 * sizes[self._fact_of]

    def table(self, used: list[int]) -> dict[str, Any]:
        """The fields of a certificate that its boxes share, with these of the rows."""
        return {
            "powers": [[i, fraction_text(Fraction(e))] for i, e in self.powers],
            "facts": [[number, list(by)] for number, by, _ in self._facts],
            "rows": [[self.rows[k][0], *map(listed, self.rows[k][1])] for k in used],
        }


def listed(local: Local) -> list[list[int]]:
    return [[c, *key] for key, c in local.items()]
