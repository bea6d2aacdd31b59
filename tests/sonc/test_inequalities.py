import json
import random
import subprocess
import sys
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
import sympy

from mincone import MinconeError, sonc
from mincone.sonc.proof import checker
from tests.sonc.classics import INEQUALITIES
from tests.sonc.test_checker import mutated

SLOW = "IMO 1995", "IMO 2001"


@pytest.mark.parametrize("name", [name for name in INEQUALITIES if name not in SLOW])
def test_classical_inequalities(name, cli, tmp_path):
    text, constraints = INEQUALITIES[name]
    result = sonc.prove(text, constraints)
    assert (result.status, result.point) == ("proven", None)
    (path := tmp_path / "proof.json").write_text(result.certificate)
    problem = text + f" subject to {constraints}" * bool(constraints)
    assert "the given inequality" in cli("check", path, "--problem", problem).out


@pytest.mark.parametrize(
    ("text", "constraints"),
    [
        ("a + b > 0", "a > 0; b >= 0"),
        ("x^2 - x + 1 > 0", None),
        ("a/(b + c) < 1", "a, b, c > 0; b + c > a"),
        ("n^2 >= n", "integer n"),
        ("x + 1/x <= -2", "x < 0"),
        ("a^2 + 3b^2 >= 2sqrt(3)*a*b", None),
        ("x^3 - 2x + 1.09 > 0", "0 <= x <= 5"),
        ("1 >= 1", None),
    ],
)
def test_other_true_ones(text, constraints):
    proof = sonc.check(sonc.prove(text, constraints).certificate)
    assert (proof.bound, proof.strict) >= (0, "=" not in text)


@pytest.mark.parametrize(
    ("text", "constraints"),
    [
        ("a**2 + b**2 > 2*a*b", []),
        ("a**2 + b**2 >= 2.000001*a*b", []),
        ("a*b + b*c + c*a - 2*a*b*c <= 0.25925", ["a >= 0", "b >= 0", "c >= 0", "a + b + c == 1"]),
        ("a/(b + c) + b/(c + a) + c/(a + b) >= 1.501", ["a > 0", "b > 0", "c > 0"]),
        ("a + b + c >= 3.01", ["a > 0", "b > 0", "c > 0", "a*b*c == 1"]),
        ("a + 2*b <= 2.2", ["a**2 + b**2 == 1"]),
        ("sqrt(a + b) >= sqrt(a) + sqrt(b)", ["a >= 0", "b >= 0"]),
        ("a**3 >= -1000*b**2", []),
        ("abs(a - b) <= abs(a) - abs(b)", []),
    ],
)
def test_a_counterexample_is_exact(text, constraints):
    result = sonc.prove(text, constraints or None)
    assert result.status == "refuted" and result.certificate is None
    point = dict(zip(result.variables, map(sympy.Rational, result.point), strict=True))
    assert not sympy.sympify(text, locals=point, rational=True)
    assert all(sympy.sympify(each, locals=point, rational=True) for each in constraints)


def test_what_has_no_rational_counterexample_or_no_time_is_unknown():
    assert sonc.prove("x <= 1", "x^2 = 2").status == "unknown"
    assert sonc.prove(*INEQUALITIES["IMO 2001"], time_limit=0).status in ("unknown", "proven")


def test_sympy_relations_and_refusals():
    a, b = sympy.symbols("a b", positive=True)
    assert sonc.prove(a / b + b / a >= 2).status == "proven"
    assert "no point" in sonc.prove("x >= 5", "x^2 < 0").notes[0]
    for bad in ("x^2", "x = 1", "0 <= x <= 1", sympy.Eq(a, b), a >= 0, 3):
        with pytest.raises(MinconeError, match="inequality"):
            sonc.prove(bad)


def value(terms, x):
    """None where it is undefined. An irrational root is rounded."""
    total = Fraction(0)
    for point, c in terms.items():
        for v, e in zip(x, point, strict=False):
            if (e < 0 and not v) or (e % 1 and v < 0):
                return None
            power = sympy.Rational(v) ** sympy.Rational(e) if e % 1 else v ** int(e)
            c *= Fraction(power) if not e % 1 or power.is_Rational else Fraction(float(power))
        total += c
    return total


def fails(claim, x):
    """With room for the rounding of roots. A feasible point must also leave all defined."""
    if any(x[i] % 1 for i in claim.integers):
        return False
    x, defined = list(x), True
    for g, absolute in claim.definitions:
        defined &= (own := value(g, x)) is not None
        x.append(abs(own or 0) if absolute else own or Fraction(0))
    for g, relation in claim.constraints:
        own = value(g, x)
        if own is None or own < 0 or (own == 0 if relation == ">" else own > 0 and relation == "="):
            return False
    own = value(claim.terms, x)
    if claim.bound is None or own is None or not defined:
        return True
    return own < claim.bound - Fraction(1, 10**12) or (claim.strict and own == claim.bound)


KINDS = {
    "multiplier squares": lambda: sonc.lower_bound("x^3 - x*y", constraints="x^2 + y^2 <= 2"),
    "a negative divisor": lambda: sonc.lower_bound(
        "y/(x - 3)", constraints="0 <= x <= 2; 1 <= y <= 2"
    ),
    "a root": lambda: sonc.prove("sqrt(x + y) <= 2", "0 <= x <= 2; 0 <= y <= 2"),
    "an absolute value": lambda: sonc.lower_bound("|x - y| + y", constraints="x >= 1; y >= -2"),
    "integers": lambda: sonc.lower_bound(
        "x^2*y - 3x*y + y^2 + x", constraints="-2 <= x <= 3; binary y; integer x"
    ),
    "a strict claim": lambda: sonc.prove("x^2 + y > 0", "x > 0; y >= 0"),
}


def at_one_scale():
    """x² + y² ≥ 2xy, by way of x² + y² = 1. One is found only where other proofs are larger."""
    terms = [[[2, 0], "1"], [[0, 2], "1"], [[1, 1], "-2"]]
    square = ["1", [[[1, 0], "1"], [[0, 1], "-1"]]]
    return forged(terms, "0", "xy", scaled=True, leaf={"squares": [square]})


@pytest.mark.parametrize("kind", [*KINDS, "one scale"])
def test_no_mutation_proves_a_falsehood(kind):
    honest = at_one_scale() if kind == "one scale" else json.loads(KINDS[kind]().certificate)
    assert honest["version"] == 4 and checker.prove(honest)
    higher = str(Fraction(honest["bound"]) + Fraction(1, 100))
    starts = [
        honest,
        honest | {"bound": higher},
        honest | {"strict": True},
        honest | {"scaled": True},
    ]
    points = list(product([Fraction(k, 2) for k in (-4, -2, -1, 0, 1, 2, 3, 4, 6)], repeat=2))
    rng, claims = random.Random(0), {}
    for turn in range(500):
        data = starts[turn % 4]
        for _ in range(rng.choice([1, 1, 2])):
            data = mutated(data, rng)
        try:
            claim = checker.prove(data)
        except checker.Invalid:
            continue
        claims[repr(claim)] = claim
    whole = [
        claim for claim in claims.values() if len(claim.variables) == 2 + len(claim.definitions)
    ]
    assert whole and not any(fails(claim, x) for claim in whole for x in points)


def forged(polynomial, bound, variables="x", **fields):
    leaf = {"level": bound, "squares": [], "shift": ["0"] * len(variables), "goal": 0}
    leaf |= {"multipliers": fields.pop("multipliers", []), "circuits": []} | fields.pop("leaf", {})
    data = {"format": checker.FORMAT, "version": 4, "variables": list(variables), "bound": bound}
    data |= {"polynomial": polynomial, "level": bound, "strict": False, "scaled": False}
    empty = "constraints", "integers", "definitions", "lemmas", "powers", "facts", "rows"
    return data | {key: [] for key in empty} | {"tree": [leaf]} | fields


SQUARE = [[[2], "1"]]
BY_FACT_0 = {"facts": [0], "terms": [[[0], [], "1"]], "circuits": []}


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (forged(SQUARE, "0", strict=True), "not a strict fact"),
        (
            forged(SQUARE, "0", strict=True, leaf={"goal": None}, multipliers=[BY_FACT_0]),
            "positive",
        ),
        (forged(SQUARE, "0", strict=True, scaled=True), "origin"),
        (forged([[[2], "1"], [[1], "-1"]], "0", scaled=True), "not homogeneous"),
        (forged(SQUARE, "1", level="1/2"), "lower bound"),
        (forged([], "1", "xu", definitions=[["sum", [[[0, 1], "2"]]]]), "out of order"),
        (forged([], "0", "xu", definitions=[["sum", [[[-1, 0], "1"]]]]), "positive variable"),
        (forged([], "0", "xu", definitions=[["abs", [[["1/2", 0], "1"]]]]), "positive variable"),
        (forged([], "0", lemmas=[{"axis": 0, "side": 1, "proofs": [forged(SQUARE, "0")]}]), "else"),
        (
            forged(
                [], "0", lemmas=[{"axis": 0, "side": 1, "proofs": [forged([], "0", integers=[0])]}]
            ),
            "assumes",
        ),
    ],
)
def test_forgeries(data, reason):
    with pytest.raises(checker.Invalid, match=reason):
        checker.prove(data)


def test_version_4_still_opens():
    sample = Path(__file__).parents[1] / "samples/certificate-v4.json"
    proof = sonc.check(sample.read_text())
    assert proof.bound == pytest.approx(-2.5, rel=1e-4) and proof.integers == ("n",)
    assert list(map(str, proof.definitions)) == ["u1 = -3 + x", "u2 = abs(-0.5 + n)"]
    shown = subprocess.check_output([sys.executable, "-I", "-S", checker.__file__, sample])
    assert b"'n' is an integer" in shown and b"'u2' = abs(" in shown


def test_the_commands(cli, tmp_path):
    proof = tmp_path / "proof.json"
    assert cli("prove", "a^2 + b^2 >= 2*a*b", "--certificate", proof).out == "proven\n"
    for problem, code in [
        ("2b*a <= b^2 + a^2", 0),
        ("a^2 + b^2 >= 2a*b subject to a >= 1", 0),
        ("(a - b)^2", 0),
        ("a^2 + b^2 > 2a*b", 1),
        ("a^2 + c^2 >= 2a*c", 1),
        ("maximize (a - b)^2", 1),
    ]:
        assert cli("check", proof, "--problem", problem).code == code
    result = cli("prove", "x^2 >= x", "--json")
    assert (result.code, json.loads(result.out)["status"]) == (1, "refuted")
    problem = "maximize n/(x + 1) subject to 1 <= x <= 2; n <= 3.5; n >= 0; integer n"
    assert "upper bound: 1.5" in cli("sonc", problem, "--certificate", proof).out
    assert "at most 1.5" in cli("check", proof, "--problem", problem).out
    for old, new in [("; integer n", ""), ("x + 1", "x + 2"), ("1 <= x", "0 <= x"), ("max", "min")]:
        assert cli("check", proof, "--problem", problem.replace(old, new)).code == 1


@pytest.mark.parametrize("name", ["xy", "pi", "x²", "\u0445"])
def test_a_claim_can_be_read_in_one_way_only(name, cli, tmp_path):
    data = json.loads(sonc.lower_bound("x^2 + y^2 + z^2").certificate)
    (path := tmp_path / "proof.json").write_text(json.dumps(data | {"variables": ["x", "y", name]}))
    lines = cli("check", path).out.splitlines()
    assert lines[1] == "in the variables x, y, v1," and ascii(name) in lines[2]
    assert (
        sonc.lower_bound(lines[3]).polynomial.terms == sonc.check(path.read_text()).polynomial.terms
    )


@pytest.mark.parametrize("text", ["0 > 0", "0 >= 1", "1 > 0", "0 >= 0"])
def test_an_inequality_without_variables(text):
    assert sonc.prove(text).status == ("refuted" if text in ("0 > 0", "0 >= 1") else "proven")
