"""Proofs that each divisor keeps its sign and each root is real, and limits for the tree."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from itertools import compress
from typing import Any

from mincone.errors import InputError, quote
from mincone.sonc import minimum
from mincone.sonc.decision import decide
from mincone.sonc.proof import checker
from mincone.sonc.proof.certificate import Source
from mincone.sonc.reading.domain import Domain, problem_of, written_out
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.branching.lifting import missing
from mincone.sonc.solving.job import Effort, Job
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks

# A limit need not be tight. Its sign is right once the gap is below the best value.
_ROUGH = Effort(level=0, gap=0.5, proofs=SETTINGS.unasked_proofs // 10)


def _axes(terms: checker.Terms) -> set[int]:
    return {i for point in terms for i, e in enumerate(point) if e}


def _job(source: Source, known: checker.Claim, stated: int) -> Job:
    claim, axes = checker.mirrored(known)
    return Job(*problem_of(claim, len(claim.constraints) - stated), source, tuple(axes))


class _Lemmas:
    def __init__(self, claim: checker.Claim, clocks: Clocks) -> None:
        self.known, self._clocks = checker.spelled_out(claim), clocks
        self._first = len(claim.variables) - len(claim.definitions)
        self.found: list[dict[str, Any]] = []
        self._constrained = {i for g, _ in claim.constraints for i in _axes(g)}
        self._tried: list[tuple[checker.Claim, Any]] = []  # in vain

    def limit(self, axis: int, side: int) -> tuple[Any, bool]:
        return checker.limits(self.known.constraints).get((axis, side), (-math.inf, False))

    def _defined(self, polynomials: list[checker.Terms]) -> list[bool]:
        """For each, whether its powers are known to be defined."""
        known, none = checker.limits(self.known.constraints), (Fraction(-1), False)

        def is_defined(i: int, e: Any) -> bool:
            if e > 0:
                return type(e) is int or known.get((i, 1), none) >= checker.AT_ZERO
            sides = (1, -1) if type(e) is int else (1,)
            return any(known.get((i, side), none) > checker.AT_ZERO for side in sides)

        return [
            all(is_defined(i, e) for point in g for i, e in enumerate(point) if e)
            for g in polynomials
        ]

    def _claims(self, terms: checker.Terms) -> list[checker.Claim]:
        """On the terms' own variables, and then on all that constraints link to them."""
        constraints = self.known.constraints
        # A name says nothing new, unless the terms or the user's constraints lead to it.
        named = _axes(terms) | self._constrained | set(range(self._first))
        for axis, (g, _) in reversed(list(enumerate(self.known.definitions, self._first))):
            named |= _axes(g) if axis in named else set()
        usable = [
            (g, relation, own)
            for g, relation in compress(constraints, self._defined([g for g, _ in constraints]))
            if (own := _axes(g)) <= named
        ]
        wide, before = _axes(terms), None
        while wide != before:
            before, wide = wide, wide.union(*(own for _, _, own in usable if own & wide))
        claims = []
        for axes in dict.fromkeys(tuple(sorted(each)) for each in (_axes(terms), wide)):

            def cut(g: checker.Terms, axes: tuple[int, ...] = axes) -> checker.Terms:
                return {tuple(point[i] for i in axes): c for point, c in g.items()}

            names = [self.known.variables[i] for i in axes]
            constraints = [(cut(g), r) for g, r, own in usable if own <= set(axes)]
            integers = tuple(at for at, i in enumerate(axes) if i in self.known.integers)
            claims.append(checker.Claim(names, cut(terms), None, constraints, False, integers))
        return claims

    def _proof(self, terms: checker.Terms, least: Any) -> dict[str, Any] | None:
        """A bound on the terms. With `least`, which is 0 and whether strictly, none below that."""
        for claim in self._claims(terms) if all(self._defined([terms])) else ():
            if (claim, least) in self._tried:
                continue
            job = _job(Source(claim), checker.spelled_out(claim), len(claim.constraints))
            is_open = any(missing(claim, checker.box_of(claim)))  # Finding limits takes long.
            found = minimum.solve(job, Effort(level=0) if is_open else _ROUGH, self._clocks)
            text, bound = found.certificate, found.exact_bound
            if least and not (text and (bound is None or (bound, False) >= least)):
                source, text = Source(claim._replace(bound=least[0], strict=least[1])), None
                if found.status != "unbounded" and (found.value, False) >= least:
                    text = decide(replace(job, source=source), self._clocks).certificate
            if text:
                return dict(json.loads(text))
            self._tried.append((claim, least))
        return None

    def add(self, axis: int, side: int, least: Any = None) -> bool:
        """Whether the variable has a limit on that side, and at least `least`."""
        if self.limit(axis, side) >= (least or (-math.inf, True)):
            return True
        sums = [checker.linear(len(self.known.variables), axis, side)]
        if axis >= self._first:
            g, absolute = self.known.definitions[axis - self._first]
            if side < 0 or not absolute:
                sums = [checker.multiple(g, side), checker.multiple(g, -side)][: 1 + absolute]
        lemma: dict[str, Any] = {"axis": axis, "side": side, "proofs": []}
        for terms in sums:
            if self._clocks.first.expired or not (proof := self._proof(terms, least)):
                return False
            lemma["proofs"].append(proof)
        self.known = checker.with_lemma(self.known, lemma, bool)
        self.found.append(lemma)
        return True

    def is_defined(self, axis: int, divides: bool, rooted: bool) -> bool:
        least, sides = (Fraction(0), divides), (1,) if rooted else (1, -1)
        if any(self.limit(axis, side) >= least for side in sides):
            return True
        return any(self.add(axis, side, least) for side in sides)


def job_for(polynomial: Polynomial, domain: Domain, clocks: Clocks, target: str = "") -> Job | None:
    """None if the time ends first. A `target` of ">=" or ">" compares the polynomial with 0."""
    claim = domain.claim(polynomial, Fraction(0) if target else None, target == ">")
    lemmas, length = _Lemmas(claim, clocks.for_first_bound()), len(claim.variables)
    defined, waiting = range(length - len(domain.definitions), length), list(domain.unproven)
    while settled := [each for each in waiting if lemmas.is_defined(*each)]:
        waiting = [each for each in waiting if each not in settled]
    if waiting and clocks.first.expired:
        return None
    if waiting:
        raise _undefined(polynomial, domain, waiting)
    for axis in defined:
        for side in (1, -1):
            lemmas.add(axis, side)
    source = Source(claim, tuple(lemmas.found))
    job = _job(source, lemmas.known, len(claim.constraints))
    squares = () if job.mirrored else polynomial.squares
    return replace(job, polynomial=replace(job.polynomial, squares=squares))


def _undefined(
    polynomial: Polynomial, domain: Domain, waiting: list[tuple[int, bool, bool]]
) -> InputError:
    needs = [
        f"{quote(written_out(polynomial, domain, axis), 120)[1:-1]} {'>' if divides else '>='} 0"
        for axis, divides, _ in waiting
    ]
    listed = ", ".join(needs[:10]) + ", ..." * (len(needs) > 10)
    listed += "; a divisor may be < 0 instead" * any(not rooted for *_, rooted in waiting)
    return InputError(
        "a divisor must be proven to keep one sign, and what stands under a root not to be "
        f"negative: add the constraint{'s' * (len(needs) > 1)} {listed}"
    )
