import ast
import contextlib
import copy
import itertools
import json
import math
import operator
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import mincone
from mincone import sonc
from mincone.sonc.proof import checker
from mincone.sonc.reading.parser import parse

QUARTIC = -0.75 * 4 ** (-1 / 3)
SAMPLE = Path(__file__).parents[1] / "samples/certificate-v1.json"


def test_version_1_still_opens():
    proof = sonc.check(SAMPLE.read_text())
    assert proof.polynomial == parse("2a^6 + 4b^6 + c^6 - 6a^2b^2c^2 + x^4 - x + 1")
    assert proof.bound == pytest.approx(1 + QUARTIC)


def leaves(node, path=()):
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*path, key))
    if path:
        yield path, node


def altered(data, path, value):
    data = copy.copy(data)
    data[path[0]] = altered(data[path[0]], path[1:], value) if path[1:] else value
    return data


def test_tampering_never_proves_a_falsehood():
    """The bound is the true minimum, so with a higher one no change to the proof may pass."""
    honest = json.loads(SAMPLE.read_text())
    false = honest | {"bound": str(Fraction(honest["bound"]) + Fraction(1, 10**9))}
    rejected, seen = 0, set()
    near = [Fraction(k, 100) for k in (0, 89, -89, 79, 100)]  # where the circuits vanish
    points = [
        (a, b, c, Fraction(63, 100))
        for a, b, c in itertools.product(near[:3], near[::3], near[::4])
    ]
    for path, value in leaves(honest):
        changes = [None, [], {}, True, -1, 0, 1.5, "0", "-1", "1/0", "x", "9" * 5000]
        if type(value) is int:
            changes += [value - 1, value + 1, value + 2]
        elif (
            isinstance(value, str)
            and value[-1].isdigit()
            and not value[0].isalpha()
            and path != ("format",)
        ):
            changes += [str(Fraction(value) * f) for f in (Fraction(1, 2), 2, -1)]
        elif isinstance(value, list):
            changes += [value[1:], value + value[-1:], value[::-1]]
        for change in changes:
            if path[0] == "circuits":
                with pytest.raises(checker.Invalid):
                    checker.check(altered(false, path, change))
            try:
                proof = sonc.check(json.dumps(altered(honest, path, change)))
            except mincone.MinconeError:
                rejected += 1
                continue
            if path[0] != "circuits" and (key := (str(proof.polynomial), proof.bound)) not in seen:
                seen.add(key)
                assert not refutes(
                    checker.Claim([], proof.polynomial.terms, proof.bound, []), points
                )
    assert rejected > 1000


def test_the_checker_stands_alone():
    tree = ast.parse(Path(checker.__file__).read_text())
    modules = {
        getattr(n, "module", n.names[0].name)
        for n in tree.body
        if isinstance(n, ast.Import | ast.ImportFrom)
    }
    assert modules <= sys.stdlib_module_names
    assert b"at least" in subprocess.check_output(
        [sys.executable, "-I", "-S", checker.__file__, SAMPLE]
    )


def test_the_checker_refuses_a_repeated_key(tmp_path):
    """A reader sees the first bound, while JSON parsers keep the last."""
    (path := tmp_path / "proof.json").write_text('{"bound":"5",' + SAMPLE.read_text()[1:])
    done = subprocess.run([sys.executable, "-I", "-S", checker.__file__, path], capture_output=True)
    assert (done.returncode, done.stderr.strip()) == (1, b"not proven: a key appears twice")
    with pytest.raises(mincone.MinconeError, match="twice"):
        sonc.check(path.read_text())


def test_version_2_still_opens():
    sample = SAMPLE.with_name("certificate-v2.json")
    proof = sonc.check(sample.read_text())
    assert str(proof.polynomial) == "x*y + z^(1/2) + z^-1"
    assert list(map(str, proof.constraints)) == ["x^2 + y^2 = 2", "x >= -3", "x <= 0.5", "z > 0"]
    assert proof.bound == pytest.approx(-1 + 3 / 4 ** (1 / 3), rel=1e-6)
    shown = subprocess.check_output([sys.executable, "-I", "-S", checker.__file__, sample])
    assert shown.count(b"subject to") == 4
    # The released function has no place for constraints, so it must not drop them.
    with pytest.raises(checker.Invalid, match="constraints"):
        checker.check(json.loads(sample.read_text()))


def refutes(claim, points):
    """Whether one of the points shows the claim to be false. Roots are of fourth powers."""

    def value(terms, x):
        roots = [
            Fraction(
                math.isqrt(math.isqrt(abs(v.numerator))), math.isqrt(math.isqrt(v.denominator))
            )
            for v in x
        ]
        return sum(
            c
            * math.prod(
                v ** int(e) if e % 1 == 0 else r ** (4 * e)
                for v, r, e in zip(x, roots, point, strict=True)
            )
            for point, c in terms.items()
        )

    holds = {">=": operator.ge, ">": operator.gt, "=": operator.eq}
    for x in points:
        with contextlib.suppress(ZeroDivisionError):
            if all(holds[r](value(g, x), 0) for g, r in claim.constraints) and (
                claim.bound is None or value(claim.terms, x) < claim.bound
            ):
                return True
    return False


def mutated(data, rng):
    path, value = rng.choice(list(leaves(data)))
    changes = [None, [], True, 0, 1, "0", "1", "-1", "1/2"]
    if type(value) is int:
        changes = [value - 1, value + 1, value + 2, -value, 0, f"{2 * value + 1}/2", None]
    elif value in (">=", ">", "="):
        changes = [">=", ">", "=", "<="]
    elif isinstance(value, str) and value[-1].isdigit() and not value[0].isalpha():
        changes += [
            str(Fraction(value) * f) for f in (Fraction(1, 2), 2, -1, -1, Fraction(1001, 1000))
        ] * 2
    elif isinstance(value, list):
        changes = [
            value[1:],
            value[:-1],
            value + value[-1:],
            value[::-1],
            [],
            [*value, 0],
            [*value, 1],
        ]
    return altered(data, path, rng.choice(changes))


@pytest.mark.parametrize(
    ("text", "constraints", "minimiser"),
    [
        ("x^3 - 4x*y + y^2", "-2 <= x <= 2; -3 <= y <= 3", (-2, -3)),
        ("x*y", "x^2 + y^2 = 2", (1, -1)),
        ("x - 4x^0.5 + y + 1/y", "x > 0; y >= 1/16", (4, 1)),
        ("(x + 2y - 7)^2 + (2x + y - 5)^2", None, (1, 3)),
        ("-x*y", "x + y <= 10; x - y = 2; x >= 0", (6, 4)),
        ("x^3 + y", "-2 <= x <= -1; y >= x^2", (-2, 4)),
        ("x", "x^2 + y^2 <= 1; x + y >= 2", None),
        ("x + y", "x > 1; x <= 1", None),
    ],
)
def test_no_mutation_proves_a_falsehood(text, constraints, minimiser):
    honest = json.loads(sonc.lower_bound(text, constraints=constraints).certificate)
    assert honest["version"] == (3 if text == "-x*y" else 2)
    rooted = "^0.5" in text
    grid = [Fraction(k, 2) ** (4 if rooted else 1) for k in (-12, -6, -4, -2, -1, 0, 1, 2, 4, 6)]
    points = list(itertools.product(grid, grid))
    starts = [honest]
    if minimiser:
        points += [] if rooted else [tuple(map(Fraction, minimiser))]
        starts.append(honest | {"bound": str(Fraction(honest["bound"]) + Fraction(1, 1000))})
    rng, claims, rejected = random.Random(0), {}, 0
    for turn in range(500):
        data = start = starts[turn % len(starts)]
        for _ in range(rng.choice([1, 1, 2, 3])):
            data = mutated(data, rng)
        try:
            claim = checker.prove(data)
        except checker.Invalid:
            rejected += 1
            continue
        if start is not honest:  # Its claim is false, so it passes only as another claim.
            assert any(data[key] != start[key] for key in ("bound", "polynomial", "constraints"))
        claims[repr(claim)] = claim
    assert rejected > 300 and claims
    assert not any(refutes(claim, points) for claim in claims.values())


def forged(polynomial, bound, constraints=(), **proof):
    data = {"format": checker.FORMAT, "version": 2, "variables": ["x"], "polynomial": polynomial}
    relations = [{"terms": terms, "relation": relation} for terms, relation in constraints]
    data |= {"bound": bound, "constraints": relations, "shift": ["0"], "goal": 0}
    return data | {"multipliers": [], "circuits": []} | proof


X, ONE = [[[1], "1"]], [[0], [], "1"]


def times(facts, *terms):
    return [{"facts": facts, "terms": list(terms), "circuits": []}]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (forged(X, "0"), "not covered"),
        (forged(X, "0", [([[[1], "-1"]], ">=")]), "not covered"),
        (forged(X, "0", [([[[2], "1"]], ">")]), "not covered"),
        (
            forged(X, "0", [([[[1], "-1"]], ">=")], multipliers=times([1], [[0], [], "-1"])),
            "covered",
        ),
        (forged(X, "0", [([[[2], "1"]], ">=")], multipliers=times([1], [[-1], [0], "1"])), "zero"),
        (
            forged(X, "0", [([[[0], "1"]], ">=")], multipliers=times([1], [[1], [0], "1"])),
            "covered",
        ),
        (forged(X, "0", multipliers=times([0], [[0], [], "-1"])), "not covered"),
        (forged(X, "0", multipliers=times([-1], ONE)), "out of range"),
        (forged(X, None, [([[[2], "-1"]], ">=")], goal=1), "not a strict fact"),
        (forged(X, None, goal=1), "not a strict fact"),
        (forged([[["1/2"], "1"]], "0"), "positive variable"),
        (forged([[[-2], "1"]], "0", [(X, ">=")]), "positive variable"),
        (forged([[["1/2"], "1"]], "1", [(X, ">")], shift=["1"]), "not whole"),
        (forged([[[10**9], "1"]], "0", shift=["1/3"]), "too large"),
        (forged(X, "1", [(X, ">=")], shift=["1"]), "not covered"),
    ],
)
def test_forgeries(data, reason):
    with pytest.raises(checker.Invalid, match=reason):
        checker.prove(data)


def test_rounded_powers_never_accept_what_exact_ones_refuse():
    rng, agreed = random.Random(0), 0
    for _ in range(300):
        weights = [rng.randint(1, 40) for _ in range(rng.randint(1, 4))]
        roots = [Fraction(rng.randint(1, 99), rng.randint(1, 99)) for _ in weights]
        mean = math.prod(r**w for r, w in zip(roots, weights, strict=True))
        excess = rng.choice([-1, 1]) * Fraction(1, 10 ** rng.choice([3, 15, 30]))
        values = [*(r ** sum(weights) for r in roots), mean * (1 + excess)]
        accepted = checker.clearly_holds(weights, [v.as_integer_ratio() for v in values])
        assert not accepted or excess < 0
        agreed += accepted
        assert accepted or excess > -1e-20
    assert agreed > 50
