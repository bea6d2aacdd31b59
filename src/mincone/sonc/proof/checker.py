"""Checks a mincone SONC certificate in exact arithmetic, with the standard library alone.

A circuit gives exponents a_i, coefficients c_i > 0, weights λ_i that sum to 1 with b = Σ λ_i·a_i,
and a size d > 0. If ∏ (c_i/λ_i)^λ_i ≥ d, the inequality of the means gives Σ c_i·|x|^a_i ≥ d·|x|^b.
An expression is nonnegative if what its circuits leave of it is nonnegative term by term.

Version 1 claims f ≥ bound at every real point, and shows in this way that f − bound ≥ 0.

Version 2 claims f ≥ bound wherever the constraints hold. Suppose that they hold at a point where
bound − f > 0. These are the facts. The certificate shows that one strict fact, negated, is a
nonnegative expression plus products of facts with nonnegative multipliers, so there is no such
point. Without a bound, 1 > 0 takes the place of bound − f > 0, and no point is feasible at all.

Version 3 makes the same claim, and refutes such a point box by box. The boxes are not given. They
follow from the variables' limits and a tree of splits, so its leaves cover the domain.

Version 4 adds integer variables, and defined ones, which name a sum or its absolute value. Lemmas
give limits that show every divisor to be nonzero and every root to be real. The claim may be
strict, a multiplier may hold squares, and a homogeneous claim may be proven at one scale only.

This file stands alone: ``python -I checker.py CERTIFICATE``.
"""

import decimal
import json
import math
import re
import sys
from collections import defaultdict
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add
from typing import Any, NamedTuple

FORMAT = "mincone-sonc-certificate"
VERSION = 1  # for a bound that needs no constraints, multipliers or shift
VERSIONS = (1, 2, 3, 4)
NAME = r"[^\W\d]\w*(\[[0-9]+\])?"
MAX_POWER_BITS = 2_000_000
MAX_CONES = 20_000
MAX_PRODUCTS = 2_000_000
MAX_FACTORS = 8
MAX_SHIFT_BITS = 20_000
MAX_NODES = 1_000_000
MAX_DEPTH = 2_000
MAX_BOX_DEGREE = 200  # of a term that is multiplied out on a box
MAX_BOX_BITS = 100_000  # of the limits of a variable, times its degree
AT_ZERO = Fraction(0), False  # the limit x ≥ 0; any greater one makes x positive

_RATIONAL = re.compile(r"(-?[0-9]{1,4000})(?:/([1-9][0-9]{0,3999}))?")

Terms = dict[tuple[Any, ...], Fraction]
# The key (a, mask) stands for |x|^a times the signs, each 1 or −1, of the variables in the mask.
Signed = dict[tuple[tuple[Any, ...], int], Fraction]
Box = list[list[Any]]  # each variable's lower and upper limit, or None
# A polynomial in numbers t within [−1, 1]. A key lists factors in order: (0, 0, 2) is t₀²t₂.
Local = dict[tuple[int, ...], Any]


class Invalid(ValueError):
    """The certificate proves nothing."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


def items(value: Any, length: int | None = None) -> list[Any]:
    require(type(value) is list and length in (None, len(value)), "a list has the wrong shape")
    return value


def ratio(text: Any) -> tuple[int, int]:
    if type(text) is not str or not (match := _RATIONAL.fullmatch(text)):
        raise Invalid("a number is not a fraction in a string")
    return int(match[1]), int(match[2] or 1)


def exponent(value: Any, length: int, nonzero: Any = None) -> tuple[Any, ...]:
    """Whole numbers. Given the `nonzero` variables, fractions too, which may be negative there."""
    if set(map(type, items(value, length))) <= {int} and min(value, default=0) >= 0:
        return tuple(value)
    require(nonzero is not None, "an exponent is not whole")
    point = tuple(e if type(e) is int else Fraction(*ratio(e)) for e in value)
    require(all(e >= 0 or i in nonzero for i, e in enumerate(point)), "a divisor may be zero")
    return point


def check_cones(weights: list[int], values: list[tuple[int, int]], cones: list[Any]) -> None:
    """Show ∏ values[i]^weights[i] ≥ values[m]^Σweights, by multiplying powers of the cones.

    Cone n defines value m + 1 + n from earlier ones, and the last cone bounds value m again.
    """
    m, last = len(weights), len(weights) + len(cones)
    require(len(values) == last and len(cones) <= MAX_CONES, "the cones and values do not match")
    values, power = [*values, values[m]], [0] * last + [1 << len(cones)]
    for k in range(last, m, -1):
        i, j, defined = items(cones[k - m - 1], 3)
        require(type(i) is type(j) is int and 0 <= i < k and 0 <= j < k, "a cone is out of order")
        require(defined == (m if k == last else k), "a cone is out of order")
        (a, p), (b, q), (c, r) = values[i], values[j], values[k]
        require(a * b * r * r >= c * c * p * q, "a cone does not hold")
        power[i] += power[k] // 2  # Exact: no path is longer than the number of cones.
        power[j] += power[k] // 2
    spent, total = sum(power[:m]), sum(weights)
    matches = all(p * total == w * spent for p, w in zip(power[:m], weights, strict=True))
    require(spent > 0 and matches, "the cones do not give the circuit's weights")


def check_powers(weights: list[int], values: list[tuple[int, int]]) -> None:
    """The same by plain powers, for a tight circuit, whose node values may be irrational."""
    require(len(values) == len(weights) + 1, "there are values but no cones")
    bits = max(n.bit_length() for value in values for n in value)
    require(sum(weights) * bits <= MAX_POWER_BITS, "a circuit without cones is too large")
    right, left = (n ** sum(weights) for n in values[-1])
    for (above, below), weight in zip(values[:-1], weights, strict=True):
        left, right = left * above**weight, right * below**weight
    require(left >= right, "the circuit's inner term is too large")


def clearly_holds(weights: list[int], values: list[tuple[int, int]]) -> bool:
    """The same by repeated squaring of numbers mantissa·2^shift, which are always rounded down."""
    (c, r), factors = values[-1], []
    for a, p in values[:-1]:
        up = 80 + (p * c).bit_length() - (a * r).bit_length()
        factors.append(((a * r << max(up, 0)) // (p * c << max(-up, 0)), -up))
    mantissa, shift = 1, 0
    for bit in reversed(range(max(weights).bit_length())):
        mantissa, shift = mantissa * mantissa, 2 * shift
        for (m, s), weight in zip(factors, weights, strict=True):
            if weight >> bit & 1:
                mantissa, shift = mantissa * m, shift + s
        spare = max(mantissa.bit_length() - 80, 0)
        mantissa, shift = mantissa >> spare, shift + spare
    return mantissa > 0 and mantissa.bit_length() + shift > 0


def check_circuit(circuit: Any, length: int, nonzero: Any = None) -> tuple[Any, Any, Fraction]:
    """Returns the circuit's outer terms, inner exponent and size. Version 2 gives `nonzero`."""
    inner = exponent(circuit["inner"], length, nonzero)
    outer = [exponent(point, length, nonzero) for point in items(circuit["outer"])]
    weights = [ratio(text) for text in items(circuit["weights"], len(outer))]
    squares = [ratio(text) for text in items(circuit["coefficients"], len(outer))]
    cones, given = (circuit["cones"], circuit["values"]) if nonzero is None else ([], [])
    nodes = [ratio(text) for text in [circuit["size"], *items(given)]]
    require(outer and all(n > 0 for n, _ in weights + squares + nodes), "a value is not positive")
    require(all(d == 1 for _, d in weights), "a weight is not an integer")
    odd = nonzero is None and any(e % 2 for point in outer for e in point)
    require(not odd, "an outer exponent is odd")
    whole = [n for n, _ in weights]
    total = sum(whole)
    axes = zip(*outer, strict=True)
    means = [sum(w * e for w, e in zip(whole, axis, strict=True) if e) for axis in axes]
    require(means == [total * e for e in inner], "the weights do not give the inner exponent")
    values = [(n * total, d * w) for (n, d), w in zip(squares, whole, strict=True)] + nodes
    if items(cones):
        check_cones(whole, values, cones)
    elif nonzero is None or not clearly_holds(whole, values):
        check_powers(whole, values)
    return zip(outer, squares, strict=True), inner, Fraction(*nodes[0])


def check_nonnegative(terms: Signed, circuits: Any, length: int, nonzero: Any, tick: Any) -> bool:
    """Returns whether the terms are even positive, since one in nonzero variables is left over."""
    left: Terms = defaultdict(Fraction)
    for (point, mask), value in terms.items():
        left[point] += -abs(value) if mask else value
    for circuit in items(circuits):
        tick()
        squares, inner, size = check_circuit(circuit, length, nonzero)
        left[inner] += size
        for point, coefficient in squares:
            left[point] -= Fraction(*coefficient)
    for point, value in left.items():
        if value < 0:
            raise Invalid(f"the term with exponent [{', '.join(map(str, point))}] is not covered")
    spare = (point for point, value in left.items() if value)
    return any(all(i in (nonzero or ()) for i, e in enumerate(point) if e) for point in spare)


def limits(constraints: list[tuple[Terms, str]]) -> dict[tuple[int, int], tuple[Fraction, bool]]:
    """What the linear constraints on one variable say: at (i, side), with a side of 1 or −1, the
    greatest limit with side·x_i ≥ limit, and whether that is strict."""
    found: dict[tuple[int, int], tuple[Fraction, bool]] = {}
    for terms, relation in constraints:
        varying = [point for point in terms if any(point)]
        if len(varying) == 1 and [e for e in varying[0] if e] == [1]:
            slope, constant = terms[varying[0]], terms.get((0,) * len(varying[0]), 0)
            for side in (1, -1) if relation == "=" else (1 if slope > 0 else -1,):
                key, limit = (
                    (varying[0].index(1), side),
                    (-side * constant / slope, relation == ">"),
                )
                found[key] = max(found.get(key, limit), limit)
    return found


def shifted(terms: Terms, shift: list[Fraction]) -> Terms:
    """The terms of f(x + shift)."""
    work = 0
    for i, step in enumerate(shift):
        if step:
            before, terms = terms, defaultdict(Fraction)
            bits = step.numerator.bit_length() + step.denominator.bit_length()
            for point, value in before.items():
                require(type(e := point[i]) is int and e >= 0, "a shifted power is not whole")
                work += (e + 1) * (1 + e * bits // 100)
                require(work <= MAX_PRODUCTS and e * bits <= MAX_SHIFT_BITS, "a shift is too large")
                for k in range(e + 1):
                    terms[*point[:i], k, *point[i + 1 :]] += (
                        value * math.comb(e, k) * step ** (e - k)
                    )
    return {point: value for point, value in terms.items() if value}


def signed(terms: Terms, signs: dict[int, int]) -> Signed:
    """The same function, where the variables in `signs` have those signs."""
    result: Signed = {}
    for point, value in terms.items():
        odd = [i for i, e in enumerate(point) if e and e % 2]
        mask = sum(1 << i for i in odd if i not in signs)
        result[point, mask] = -value if sum(signs.get(i) == -1 for i in odd) % 2 else value
    return result


def times(left: Signed, right: Signed) -> Signed:
    require(len(left) * len(right) <= MAX_PRODUCTS, "a product is too large")
    product: Signed = {}
    for (a, first), x in left.items():
        for (b, second), y in right.items():
            key = tuple(map(add, a, b)), first ^ second
            product[key] = product[key] + x * y if key in product else x * y
    return product


def sum_of_squares(squares: list[tuple[Fraction, Signed]], tick: Any = bool) -> Signed:
    total: Signed = defaultdict(Fraction)
    for weight, base in squares:
        tick()
        require(weight >= 0, "a weight is negative")
        below, own = whole(base)
        share = Fraction(weight, below**2)
        for key, c in times(own, own).items():
            total[key] += share * c
    return total


class Claim(NamedTuple):
    """The terms sum to at least the bound wherever each constraint's terms are >=, > or = 0."""

    variables: list[str]
    terms: Terms
    bound: Fraction | None  # None: no point meets the constraints
    constraints: list[tuple[Terms, str]]
    strict: bool = False  # The terms sum to more than the bound.
    integers: tuple[int, ...] = ()
    # The last variables each stand for a sum in earlier ones, or if True for its absolute value.
    definitions: tuple[tuple[Terms, bool], ...] = ()


def facts_of(claim: Claim, shift: list[Fraction]) -> tuple[list[Signed], dict[int, int], set[int]]:
    """With the origin moved to `shift`: the facts, the known signs and the nonzero variables.

    Fact 0 is bound − f, or 1. The constraints follow, and then reach − |x_i| for each variable
    with limits on both sides, or 0 for one without.
    """
    origin = (0,) * len(shift)
    first = {origin: Fraction(1)}
    if claim.bound is not None:
        first = {point: -value for point, value in claim.terms.items()}
        first[origin] = first.get(origin, 0) + claim.bound
    steps = shift if any(shift) else []
    constraints = [(shifted(terms, steps), relation) for terms, relation in claim.constraints]
    known = limits(constraints)
    signs = {i: side for (i, side), (limit, _) in sorted(known.items()) if limit >= 0}
    facts = [signed(g, signs) for g in [shifted(first, shift), *(g for g, _ in constraints)]]
    for i in range(len(shift)):
        facts.append({})
        if (i, 1) in known and (i, -1) in known:
            facts[-1][origin, 0] = -min(known[i, 1][0], known[i, -1][0])
            facts[-1][(*origin[:i], 1, *origin[i + 1 :]), 0] = Fraction(-1)
    return facts, signs, {i for (i, _), limit in known.items() if limit > AT_ZERO}


def index(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, "an index is out of range")
    return value


def check_defined(claim: Claim, version: int) -> None:
    """From version 3, a variable under a positive power may be 0."""
    lower = {i: limit for (i, side), limit in limits(claim.constraints).items() if side == 1}
    for terms in [claim.terms, *(g for g, _ in claim.constraints)]:
        for i, e in ((i, e) for a in terms for i, e in enumerate(a) if type(e) is not int or e < 0):
            limit = lower.get(i, (Fraction(-1), False))
            defined = limit > AT_ZERO or (limit == AT_ZERO and e > 0 and version >= 3)
            require(defined, "a negative or fractional power needs a positive variable")


def check_contradiction(claim: Claim, data: Any, tick: Any) -> None:
    """Without a goal, nonnegative parts sum to zero though one of them is positive."""
    length = len(claim.variables)
    shift = [Fraction(*ratio(text)) for text in items(data["shift"], length)]
    facts, signs, nonzero = facts_of(claim, shift)
    relations = [">=" if claim.strict else ">", *(r for _, r in claim.constraints)]
    relations += [">="] * length
    left: Signed = defaultdict(Fraction)
    if positive := data["goal"] is not None:
        require(relations[index(data["goal"], len(facts))] == ">", "the goal is not a strict fact")
        left.update({key: -c for key, c in facts[data["goal"]].items()})
    for multiplier in items(data["multipliers"]):
        tick()
        factors = [index(k, len(facts)) for k in items(multiplier["facts"])]
        require(len(factors) <= MAX_FACTORS, "a product is too large")
        product: Signed = defaultdict(Fraction)
        for point, axes, text in (items(term, 3) for term in items(multiplier["terms"])):
            mask = sum({1 << index(i, length) for i in items(axes)})
            product[exponent(point, length, nonzero), mask] += Fraction(*ratio(text))
        if all(relations[k] != "=" for k in factors):
            spare = check_nonnegative(product, multiplier["circuits"], length, nonzero, tick)
            positive |= spare and all(relations[k] == ">" for k in factors)
        squares = read_squares(multiplier.get("squares", []), length, nonzero)
        for key, value in sum_of_squares([(w, signed(q, signs)) for w, q in squares], tick).items():
            product[key] += value
        for k in factors:
            product = times(product, facts[k])
        for key, value in product.items():
            left[key] -= value
    positive |= check_nonnegative(left, data["circuits"], length, nonzero, tick)
    require(positive, "no part of the sum is positive")


def read_squares(listed: Any, length: int, nonzero: Any) -> list[tuple[Fraction, Terms]]:
    pairs = (items(square, 2) for square in items(listed))
    return [(Fraction(*ratio(w)), read_terms(base, length, nonzero)) for w, base in pairs]


def read_terms(listed: Any, length: int, nonzero: Any) -> Terms:
    terms: Terms = defaultdict(Fraction)
    for term in items(listed):
        terms[exponent(items(term, 2)[0], length, nonzero)] += Fraction(*ratio(term[1]))
    return {point: value for point, value in terms.items() if value}


def box_of(claim: Claim) -> Box:
    known = limits(claim.constraints)
    return [
        [side * known[i, side][0] if (i, side) in known else None for side in (1, -1)]
        for i in range(len(claim.variables))
    ]


def linear(length: int, axis: int, slope: int, constant: Any = 0) -> Terms:
    unit = tuple(int(i == axis) for i in range(length))
    return {e: Fraction(c) for e, c in ((unit, slope), ((0,) * length, constant)) if c}


def constraints_on(claim: Claim, box: Box, level: Any = None) -> list[tuple[Terms, str]]:
    """The claim's constraints, each limit of the box that is not theirs, and level − f ≥ 0."""
    found, length = list(claim.constraints), len(box)
    for i, (ends, given) in enumerate(zip(box, box_of(claim), strict=True)):
        for side, end, old in zip((1, -1), ends, given, strict=True):
            found += [] if end == old else [(linear(length, i, side, -side * end), ">=")]
    if level is not None:
        found.append((difference({(0,) * length: level}, claim.terms), ">="))
    return found


def difference(terms: Terms, other: Terms) -> Terms:
    found = {e: terms.get(e, 0) - other.get(e, 0) for e in terms | other}
    return {e: Fraction(c) for e, c in found.items() if c}


def without_squares(terms: Terms, squares: list[tuple[Fraction, Terms]], tick: Any = bool) -> Terms:
    """The terms less the sum of weight·base², which is nowhere more than the terms."""
    total = sum_of_squares([(w, {(e, 0): c for e, c in q.items()}) for w, q in squares], tick)
    plain = {tuple(k if k % 1 else int(k) for k in e): c for (e, _), c in total.items()}
    return difference(terms, plain)


def check_argument(claim: Claim, box: Box, data: Any, limit: Any, tick: Any) -> None:
    """As in version 2, show that f ≥ level on the box, or a `limit` wherever f ≤ level."""
    level = None if data["level"] is None else Fraction(*ratio(data["level"]))
    enough = level is None or (claim.bound is not None and level >= claim.bound)
    require(enough, "a box is only proven for a lower bound")
    length = len(box)
    if limit:
        axis, side, value = limit
        terms, constraints = linear(length, axis, side), constraints_on(claim, box, level)
        inner = Claim(claim.variables, terms, side * value, constraints)
    else:
        squares = read_squares(data["squares"], length, range(length))
        used = {point: Fraction(1) for _, base in squares for point in base}
        check_defined(claim._replace(terms=used), 3)
        rest, strict = without_squares(claim.terms, squares, tick), claim.strict
        strict = strict and level == claim.bound
        inner = Claim(claim.variables, rest, level, constraints_on(claim, box), strict)
    check_contradiction(inner, data, tick)


def multiplied(left: Local, right: Local) -> Local:
    require(len(left) * len(right) <= MAX_PRODUCTS, "a product is too large")
    product: Local = {}
    for a, x in left.items():
        for b, y in right.items():
            key = tuple(sorted(a + b))
            product[key] = product[key] + x * y if key in product else x * y
    return product


def product_of(factors: Any, coefficient: Any = 1) -> Local:
    start: Local = {(): coefficient}
    return reduce(multiplied, factors, start)


def least(local: Local) -> Any:
    """A lower bound. A product of the t lies in [−1, 1], or in [0, 1] if it is a square."""
    worst = (abs(c) for key, c in local.items() if key and (c < 0 or key[::2] != key[1::2]))
    return local.get((), 0) - sum(worst)


def power(x: Fraction, p: Fraction) -> Fraction:
    """x^p within a relative 1e-30, since `decimal` rounds ln and exp correctly."""
    if not x:
        return x
    with decimal.localcontext(decimal.Context(prec=40)) as exact:
        logarithm = exact.divide(*x.as_integer_ratio()).ln() * exact.divide(*p.as_integer_ratio())
        require(abs(p) < 10**6 and abs(logarithm) < 700, "a power is too large")
        return Fraction(logarithm.exp())


@lru_cache(maxsize=4096)
def band(low: Fraction, high: Fraction, p: Fraction) -> tuple[Fraction, Fraction, Fraction]:
    """a, b and c such that x^p lies within c of a + b·t, while t takes x from low to high.

    A power is convex or concave, so it lies between its chord and its tangent at any point.
    """
    require(low > 0 or (low == 0 and p > 0), "a power is not defined on a box")
    first, last = power(low, p), power(high, p)
    if not high:
        return first, first, first
    slope = (last - first) / (high - low) / p if low < high else Fraction(0)
    touch = power(slope, 1 / (p - 1)) if slope > 0 and abs(p - 1) > 1e-3 else (low + high) / 2
    touch = min(max(touch, low), high)
    value, rise = power(touch, p), (last - first) / 2
    tangent = [Fraction(value * (1 + p * (end - touch) / touch)) for end in (low, high)]
    centres = [first + rise, tangent[0] + rise, tangent[1] - rise]
    error = (first + last + value * (1 + abs(p) * high / touch)) / 10**28
    return (max(centres) + min(centres)) / 2, rise, (max(centres) - min(centres)) / 2 + error


def whole(local: dict[Any, Any]) -> tuple[int, dict[Any, Any]]:
    """A common denominator, and the numerators."""
    below = math.lcm(*(c.denominator for c in local.values()))
    return below, {key: c.numerator * (below // c.denominator) for key, c in local.items()}


def read_local(listed: Any, count: int) -> Local:
    local: Local = defaultdict(int)
    for c, *key in map(items, items(listed)):
        require(type(c) is int, "a coefficient is not an integer")
        local[tuple(sorted(index(i, count) for i in key))] += c
    return local


class Table:
    """What the proofs on all boxes share: polynomials in x and t that are never negative at a
    point which refutes the claim. Each is a fact, times a power of x, times factors in t."""

    def __init__(self, claim: Claim, data: Any) -> None:
        length = len(claim.variables)
        one = {(0,) * length: Fraction(1)}
        first = (
            one if claim.bound is None else difference({(0,) * length: claim.bound}, claim.terms)
        )
        facts = [(first, ">"), *claim.constraints]
        pairs = [items(pair, 2) for pair in items(data["powers"])]
        self.powers = {
            (index(i, length), Fraction(*ratio(p))): length + k for k, (i, p) in enumerate(pairs)
        }
        self.count, self.integers = length + len(pairs), claim.integers
        self.facts: list[Terms] = []
        self.rows: list[tuple[Any, Local, bool]] = []  # a fact or None, a factor, and if it is = 0
        signs, equations = box_of(claim), []
        for fact, by in (items(pair, 2) for pair in items(data["facts"])):
            (terms, relation), step = facts[index(fact, len(facts))], exponent(by, length)
            nonneg = all(
                low is not None and low >= 0 for e, (low, _) in zip(step, signs, strict=True) if e
            )
            require(nonneg, "a fact is multiplied by what may be negative")
            self.facts.append({tuple(map(add, e, step)): c for e, c in terms.items()})
            equations.append(relation == "=")
        for fact, *listed in map(items, items(data["rows"])):
            factors = [read_local(factor, self.count) for factor in listed]
            require(len(factors) <= MAX_FACTORS, "a product is too large")
            require(all(least(factor) >= 0 for factor in factors), "a factor may be negative")
            free = fact is not None and equations[index(fact, len(equations))]
            self.rows.append((fact, product_of(factors), free))


def reduced(key: tuple[int, ...], binary: Any) -> tuple[int, ...]:
    """The same product, where each t in `binary` is 1 or −1."""
    kept = (i for at, i in enumerate(key) if i not in binary or key[at:].count(i) == 1)
    return tuple(i for i in kept if i not in binary or key.count(i) % 2) if binary else key


class Chart:
    """One box, on which x_i is its middle plus t_i times half its width. Each of the table's powers
    is a line in t_i, plus a further t times the line's error."""

    def __init__(self, table: Table, box: Box) -> None:
        self.table, self.box = table, box
        self.powers: dict[tuple[int, Any], Local] = {}
        self.rows: dict[int, tuple[int, Local]] = {}
        self.facts: dict[int, tuple[int, Local]] = {}

    def power(self, i: int, e: Any) -> Local:
        if (i, e) not in self.powers:
            low, high = self.box[i]
            require(low is not None and high is not None, "a box has no end")
            if e == 1:
                found = {(): (low + high) / 2, (i,): (high - low) / 2}
            elif e > 0 and e % 1 == 0:
                bits = sum(n.bit_length() for end in (low, high) for n in end.as_integer_ratio())
                require(e <= MAX_BOX_DEGREE and e * bits <= MAX_BOX_BITS, "a power is too large")
                found = multiplied(self.power(i, e - 1), self.power(i, 1))
            else:
                keys = (), (i,), (self.table.powers[i, e],)
                found = dict(zip(keys, band(low, high, Fraction(e)), strict=True))
            self.powers[i, e] = found
        return self.powers[i, e]

    def local(self, terms: Terms) -> tuple[int, Local]:
        total: Local = defaultdict(int)
        for point, c in terms.items():
            factors = (self.power(i, e) for i, e in enumerate(point) if e)
            for key, value in product_of(factors, c).items():
                total[key] += value
        return whole(total)

    def row(self, k: int) -> tuple[int, Local]:
        fact, factor, _ = self.table.rows[k]
        if fact is None:
            return 1, factor
        if fact not in self.facts:
            self.facts[fact] = self.local(self.table.facts[fact])
        if k not in self.rows:
            self.rows[k] = self.facts[fact][0], multiplied(self.facts[fact][1], factor)
        return self.rows[k]

    def refute(self, data: Any, limit: Any = None) -> None:
        """A sum of rows and squares is negative on the whole box, so no point refutes the claim.

        With a `limit`, no point beyond that does: its distance from the limit is one more row.
        """
        parts = []
        for k, weight in (items(pair, 2) for pair in items(data["weights"])):
            parts.append((weight, self.table.rows[index(k, len(self.table.rows))][2], *self.row(k)))
        for weight, listed in (items(pair, 2) for pair in items(data["squares"])):
            base = read_local(listed, self.table.count)
            parts.append((weight, False, 1, multiplied(base, base)))
        if limit:
            axis, side, value = limit
            parts.append(
                (
                    data["weight"],
                    False,
                    *self.local(linear(len(self.box), axis, -side, side * value)),
                )
            )
        common = math.lcm(*(below for _, _, below, _ in parts))
        negated: Local = defaultdict(int)
        for weight, free, below, local in parts:
            require(type(weight) is int and (free or weight >= 0), "a weight is negative")
            factor = weight * (common // below)
            for key, c in local.items():
                negated[key] -= factor * c
        # An integer variable with at most two values is at an end of its box.
        ends = ((i, *self.box[i]) for i in self.table.integers if None not in self.box[i])
        binary = {i for i, low, high in ends if low % 1 == 0 and high - low in (0, 1)}
        total: Local = defaultdict(int)
        for key, c in negated.items():
            total[reduced(key, binary)] += c
        require(least(total) > 0, "a box is not ruled out")


def narrowed(claim: Claim, box: Box, axis: int, side: int, value: Fraction) -> Box:
    """The part of the box where side·x ≥ side·value."""
    low, high = ends = list(box[axis])
    inside = (low is None or low <= value) and (high is None or value <= high)
    require(inside, "a split or a limit lies outside its box")
    ends[side < 0] = Fraction(side * math.ceil(side * value)) if axis in claim.integers else value
    return [*box[:axis], ends, *box[axis + 1 :]]


def check_tree(claim: Claim, data: Any, tick: Any) -> None:
    """The nodes are listed depth first. Each takes one box, and leaves two, one or none."""
    table, nodes = Table(claim, data), items(data["tree"])
    require(len(nodes) <= MAX_NODES, "the tree is too large")
    waiting = [(box_of(claim), 0)]

    def refute(chart: Chart, proof: Any, limit: Any = None) -> None:
        tick()
        if "weights" in proof:
            chart.refute(proof, limit)
        else:
            check_argument(claim, chart.box, proof, limit, tick)

    for node in nodes:
        require(waiting, "the tree has a node too many")
        box, depth = waiting.pop()
        require(depth <= MAX_DEPTH, "the tree is too deep")
        chart = Chart(table, box)
        if "split" in node:
            axis, value = index(node["split"], len(box)), Fraction(*ratio(node["at"]))
            waiting += [(narrowed(claim, box, axis, side, value), depth + 1) for side in (1, -1)]
        elif "limits" in node:
            for step in items(node["limits"]):
                require(type(step["side"]) is int and step["side"] in (1, -1), "a side is unknown")
                limit = index(step["axis"], len(box)), step["side"], Fraction(*ratio(step["at"]))
                refute(chart, step, limit)
                box = narrowed(claim, box, *limit)
            waiting.append((box, depth + 1))
        else:
            refute(chart, node)
    require(not waiting, "the leaves do not cover the domain")


def multiple(terms: Terms, factor: Any) -> Terms:
    return {point: factor * c for point, c in terms.items()}


def rounded_up(terms: Terms, integers: Any, level: Fraction, strict: bool) -> tuple[Fraction, bool]:
    """What follows from terms ≥ level, or > level, if their values come in steps."""
    varying = {point: c for point, c in terms.items() if any(point)}
    powers = [(i, e) for point in varying for i, e in enumerate(point) if e] if integers else []
    if not powers or not all(i in integers and type(e) is int and e > 0 for i, e in powers):
        return level, strict
    (below, above), constant = whole(varying), terms.get((0,) * len(next(iter(varying))), 0)
    step = Fraction(math.gcd(*above.values()), below)
    steps = (level - constant) / step
    return constant + step * (math.floor(steps) + 1 if strict else math.ceil(steps)), False


def spelled_out(claim: Claim) -> Claim:
    """With the definitions as constraints, and then the constraints that integers tighten."""
    found, length = list(claim.constraints), len(claim.variables)
    for axis, (g, absolute) in enumerate(claim.definitions, length - len(claim.definitions)):
        require(not any(any(point[axis:]) for point in g), "a definition is out of order")
        u = linear(length, axis, 1)
        if absolute:  # The square of a root would pass for a proof that the root is real.
            check_defined(Claim([], g, None, []), 3)
            found += [(u, ">="), *((difference(u, multiple(g, s)), ">=") for s in (1, -1))]
            u, g = (without_squares({}, [(Fraction(1), each)]) for each in (g, u))
        found.append((difference(u, g), "="))
    return claim._replace(constraints=found + tightened(claim, claim.constraints))


def tightened(claim: Claim, constraints: list[tuple[Terms, str]]) -> list[tuple[Terms, str]]:
    steps = ((g, rounded_up(g, claim.integers, Fraction(0), r == ">")[0]) for g, r in constraints)
    return [(difference(g, {(0,) * len(claim.variables): v}), ">=") for g, v in steps if v]


def with_limit(claim: Claim, axis: int, side: int, limit: Fraction, strict: bool) -> Claim:
    new = [(linear(len(claim.variables), axis, side, -limit), ">" if strict else ">=")]
    return claim._replace(constraints=claim.constraints + new + tightened(claim, new))


def with_lemma(claim: Claim, data: Any, tick: Any) -> Claim:
    """With one more limit on a variable. Whole certificates prove it from what is known so far:
    one about the variable or the sum that it names, or two about both signs of that sum."""
    length, side = len(claim.variables), data["side"]
    require(type(side) is int and side in (1, -1), "a side is unknown")
    axis, about, found = index(data["axis"], length), [], []
    for proof in items(data["proofs"]):
        require(not proof.get("lemmas") and not proof.get("definitions"), "a lemma has lemmas")
        inner = prove(proof, tick)
        axes = [claim.variables.index(name) for name in inner.variables]
        require(all(axes[i] in claim.integers for i in inner.integers), "a lemma assumes too much")
        for g, relation in inner.constraints:
            require(
                (placed(g, axes, length), relation) in claim.constraints, "a lemma assumes too much"
            )
        about.append(placed(inner.terms, axes, length))
        found.append((Fraction(1), False) if inner.bound is None else (inner.bound, inner.strict))
    allowed = [[linear(length, axis, side)]]
    if axis >= length - len(claim.definitions):
        g, absolute = claim.definitions[axis - length]
        allowed.append([multiple(g, side), multiple(g, -side)][: 1 + absolute])
    require(about in allowed, "a lemma is about something else")
    return with_limit(claim, axis, side, *min(found))


def placed(terms: Terms, axes: list[int], length: int) -> Terms:
    """The same terms among `length` variables, where theirs are at these axes."""
    powers = ((dict(zip(axes, point, strict=True)), c) for point, c in terms.items())
    return {tuple(own.get(i, 0) for i in range(length)): c for own, c in powers}


def mirrored(claim: Claim) -> tuple[Claim, list[int]]:
    """With −x for each negative divisor x, and their axes."""
    points = [point for g, _ in [(claim.terms, ""), *claim.constraints] for point in g]
    axes = [
        i
        for (i, side), limit in limits(claim.constraints).items()
        if side < 0 and limit > AT_ZERO and min(point[i] for point in points) < 0
        if all(type(point[i]) is int for point in points)
    ]

    def turned(terms: Terms, sign: int = 1) -> Terms:
        return {e: -sign * c if sum(e[i] for i in axes) % 2 else sign * c for e, c in terms.items()}

    first = len(claim.variables) - len(claim.definitions)
    return claim._replace(
        terms=turned(claim.terms),
        constraints=[(turned(g), relation) for g, relation in claim.constraints],
        definitions=tuple(
            (turned(g, -1 if i in axes else 1), absolute)
            for i, (g, absolute) in enumerate(claim.definitions, first)
        ),
    ), axes


def scaled(claim: Claim) -> Claim:
    """A homogeneous claim, with its homogeneous constraints, at one scale: Σ|x| = 1 or Σx² = 1.

    A point that refutes it does so at every scale. That point is not the origin, where whatever
    has a degree other than 0 vanishes.
    """
    length = len(claim.variables)
    free = range(length - len(claim.definitions))
    degrees: list[Any] = [1] * len(free)

    def degree(terms: Terms) -> Any:
        found = {sum(d * e for d, e in zip(degrees, point, strict=False)) for point in terms}
        return found.pop() if len(found) == 1 else None

    for g, _ in claim.definitions:
        degrees.append(degree(g))
        require(degrees[-1] is not None, "a definition is not homogeneous")
    homogeneous = claim.bound == 0 and degree(claim.terms) is not None and not claim.integers
    require(homogeneous, "the claim is not homogeneous")
    kept = [(g, relation) for g, relation in claim.constraints if degree(g) is not None]
    strict = [g for g, relation in kept if relation == ">"] + [claim.terms] * (not claim.strict)
    require(any(map(degree, strict)), "the origin is not ruled out")
    signs = {i: side for (i, side), (limit, _) in limits(kept).items() if limit >= 0}
    e = 1 if all(i in signs for i in free) else 2
    size = {
        tuple(e * (i == k) for k in range(length)): Fraction(signs.get(i, 1) ** e) for i in free
    }
    return claim._replace(constraints=[(size | {(0,) * length: Fraction(-1)}, "="), *kept])


def check_version_4(claim: Claim, data: Any, tick: Any) -> Claim:
    length = len(claim.variables)
    listed = [items(pair, 2) for pair in items(data["definitions"])]
    require(len(listed) <= length, "a definition has no variable")
    require(all(kind in ("sum", "abs") for kind, _ in listed), "a definition is unknown")
    require(type(data["strict"]) is type(data["scaled"]) is bool, "a flag is not true or false")
    claim = claim._replace(
        strict=data["strict"] and claim.bound is not None,
        integers=tuple(sorted({index(i, length - len(listed)) for i in items(data["integers"])})),
        definitions=tuple((read_terms(g, length, range(length)), k == "abs") for k, g in listed),
    )
    inner = spelled_out(claim)
    for lemma in items(data["lemmas"]):
        inner = with_lemma(inner, lemma, tick)
    inner = mirrored(inner)[0]
    inner = scaled(inner) if data["scaled"] else inner
    for terms in (inner.terms, *(g for g, _ in inner.definitions)):
        check_defined(inner._replace(terms=terms), 3)
    level = None if data["level"] is None else Fraction(*ratio(data["level"]))
    strict = claim.strict and level == claim.bound
    if level is not None:
        reached = rounded_up(claim.terms, claim.integers, level, strict)
        enough = claim.bound is not None and reached >= (claim.bound, claim.strict)
        require(enough, "the proof is for a lower bound")
    check_tree(inner._replace(bound=level, strict=strict), data, tick)
    return claim


def prove(data: Any, tick: Any = lambda: None) -> Claim:
    """The claim that a parsed certificate proves. Else raises `Invalid`. Calls `tick` often."""
    try:
        require(data["format"] == FORMAT and data["version"] in VERSIONS, "an unknown format")
        names = items(data["variables"])
        require(all(re.fullmatch(NAME, name) for name in names), "a variable has a bad name")
        require(len(set(names)) == len(names), "two variables have one name")
        length = len(names)
        if data["version"] == 1:
            terms, bound = (
                read_terms(data["polynomial"], length, None),
                Fraction(*ratio(data["bound"])),
            )
            left = terms | {(0,) * length: terms.get((0,) * length, 0) - bound}
            check_nonnegative(signed(left, {}), data["circuits"], length, None, tick)
            return Claim(names, terms, bound, [])
        constraints = [
            (read_terms(g["terms"], length, range(length)), g["relation"])
            for g in items(data["constraints"])
        ]
        require(all(r in (">=", ">", "=") for _, r in constraints), "a relation is unknown")
        claimed = None if data["bound"] is None else Fraction(*ratio(data["bound"]))
        claim = Claim(
            names, read_terms(data["polynomial"], length, range(length)), claimed, constraints
        )
        if data["version"] == 4:
            return check_version_4(claim, data, tick)
        check_defined(claim, data["version"])
        (check_tree if data["version"] == 3 else check_contradiction)(claim, data, tick)
        return claim
    except Invalid:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise Invalid("a field is missing or has the wrong type") from None


def check(data: Any) -> tuple[list[str], Terms, Fraction]:
    """The variables, terms and bound of a claim for all real points. For others, use `prove`."""
    names, terms, bound, constraints, _, integers, definitions = prove(data)
    if constraints or integers or definitions or bound is None:
        raise Invalid("the claim holds only under its constraints")
    return names, terms, bound


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a repeated key, a person and a program may read different claims."""
    require(len(dict(pairs)) == len(pairs), "a key appears twice")
    return dict(pairs)


def describe(claim: Claim) -> str:
    def lines(terms: Terms) -> list[str]:
        return [f"{c} * x^[{', '.join(map(str, point))}]" for point, c in terms.items()]

    where = " that meet the constraints below" * bool(claim.constraints)
    relation, names = "more than" if claim.strict else "at least", ascii(claim.variables)
    if claim.integers or claim.definitions:
        where = " that meet the conditions below"
    text = [f"{relation} {claim.bound} on all real {names}{where}: the sum of", *lines(claim.terms)]
    if claim.bound is None:
        text = [f"infeasible: there are no real {names}{where}"]
    text += [f"subject to {' + '.join(lines(g)) or 0} {r} 0" for g, r in claim.constraints]
    text += [f"where {claim.variables[i]!a} is an integer" for i in claim.integers]
    for i, (g, absolute) in enumerate(claim.definitions, -len(claim.definitions)):
        text += [f"where {claim.variables[i]!a} = {'abs' * absolute}({' + '.join(lines(g)) or 0})"]
    return "\n".join(text)


if __name__ == "__main__":
    try:
        with open(sys.argv[1], "rb") as file:
            print(describe(prove(json.load(file, object_pairs_hook=unique_keys))))
    except (IndexError, OSError, ValueError, RecursionError) as fault:
        sys.exit(f"not proven: {fault}")
