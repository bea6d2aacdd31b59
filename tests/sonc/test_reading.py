import itertools
import math
from fractions import Fraction

import pytest
import sympy

import mincone
from mincone import sonc
from mincone.sonc.reading.parser import parse
from mincone.sonc.reading.problem import read_problem


def test_names_and_other_inputs():
    assert parse("x10 + x2x1 + alpha_1^2 + y[3]").variables == (
        "alpha_1",
        "x1",
        "x2",
        "x10",
        "y[3]",
    )
    x, y = sympy.symbols("x y")
    expression = (x**2 - y / 3) ** 2 + 0.1
    for given in (
        expression,
        sympy.Poly(expression.subs(0.1, sympy.Rational(1, 10))),
        ([[4, 0], [2, 1], [0, 2], [0, 0]], [1, "-2/3", 1 / 9, 0.1]),
    ):
        assert sonc.lower_bound(given).exact_bound == Fraction(1, 10)
    for bad in (
        sympy.sin(x),
        1 / x,
        ([[1], [2, 3]], [1, 1]),
        ([[0.5]], [1]),
        ([[-2]], [1]),
        ([[2]], [math.nan]),
        3,
    ):
        with pytest.raises(mincone.MinconeError):
            sonc.lower_bound(bad)


def shown(polynomial, constraints=None):
    return list(map(str, read_problem(polynomial, constraints)[1].constraints))


@pytest.mark.parametrize(
    "constraints",
    [
        ["0 <= x <= 2", "y >= 0", "x + y = 1"],
        "0 ≤ x ≤ 2, y ≥ 0, x + y == 1",
        "x in [0, 2]; y ∈ [0, inf); x + y = 1;",
        "0 =< x and x <= 2 && y => 0\n\n# the budget, at most: <= 3\nx +\n y = 1  # exactly",
        r"0 \le x \leq 2,\; y \geq 0,\, x + y = 1",
        "x >= 0\n-x >= -2\n0 <= y < \\infty\nx + y\n = 1",
        (c for c in ["0 <= x, x <= 2", ["y >= 0", "x + y = 1"]]),
    ],
)
def test_ways_to_write_constraints(constraints):
    assert shown("x*y", constraints) == ["x >= 0", "x <= 2", "y >= 0", "x + y = 1"]


@pytest.mark.parametrize(
    "text",
    [
        "x*y subject to x, y >= 0",
        "min x*y, s.t. x >= 0, y >= 0",
        "# subject to change\nMinimize:\n  f(x, y) = x*y;\nSubject To:\n  x >= 0\n  y >= 0\n",
        "xy such that x >= 0; y >= 0",
    ],
)
def test_sections(text):
    polynomial, domain = read_problem(text)
    assert (str(polynomial), list(map(str, domain.constraints))) == ("x*y", ["x >= 0", "y >= 0"])


def test_sympy_and_arrays():
    x, y = sympy.symbols("x y")
    given = [sympy.And(x >= 0, x < 2), sympy.Eq(x * y, 1), y <= sympy.oo, sympy.true, "xy <= 3"]
    assert shown(x + y, given) == ["x >= 0", "x < 2", "x*y = 1", "x*y <= 3"]
    p = sympy.Symbol("p", positive=True)
    polynomial, domain = read_problem(sympy.sqrt(p) + p**-1.5, [p > 0])
    assert polynomial.terms == {(Fraction(1, 2),): 1, (Fraction(-3, 2),): 1}
    assert (str(*domain.constraints), len(polynomial.notes)) == ("p > 0", 1)
    polynomial, _ = read_problem(([[0.5, 0], [0, -1]], [1, 1]), "x0, x1 > 0; x2 = 1")
    assert (str(polynomial), polynomial.notes) == (
        "x0^(1/2) + x1^-1",
        ("only the constraints have x2",),
    )


def test_what_is_read_can_be_given_again():
    polynomial, domain = read_problem("(4x)^1.5/y", "0 < x <= 1/3; y >= 1e-3; x*y = 2")
    assert polynomial.terms == {(Fraction(3, 2), -1): 8}
    assert read_problem(polynomial, domain.constraints) == (polynomial, domain)
    assert read_problem(str(polynomial), map(str, domain.constraints)) == (polynomial, domain)


@pytest.mark.parametrize(
    ("text", "constraints", "cause"),
    [
        ("x^0.5 + 1/y", "y > 0", "constraint x >= 0"),
        ("x/x", "x >= 0", "x > 0"),
        ("x", "y^-2 <= 1; z^0.5 <= 1", "y > 0, z >= 0"),
        ("1/(x - 1)", "x > 0", "x - 1 > 0|-1 . x > 0"),
        ("1/(1 + sqrt(x + y))", "x > 0", r"x \+ y >= 0"),
        ("(-2)^0.5*x", "x > 0", "negative number"),
        ("|x + 1", None, r"expected an operator or \|"),
        ("x + y + xy", "integer xy", "not one variable"),
        ("x", "integer x, y >= 0", "expected a relation"),
        ("x", ["x >= 0", "x + <= 1"], "constraint 2: line 1, column 4"),
        ("x\nsubject to\nx >= 0\nx $ 2 <= 1", None, "line 4, column 3"),
        ("x", "x + 1", "expected a relation"),
        ("x", "", "expected a relation"),
        ("x", "x <= 2,5", "decimals with a point"),
        ("x", "x != 1", "cannot be part"),
        ("x", "x <= 0 or x >= 1", "cannot be part"),
        ("x", "0 <= x >= 1", "the same way"),
        ("x", "0 <= x, y <= 1", "two readings"),
        ("x", "x <= 1\n + y\n - z >= 0", "may continue"),
        ("x", [False], "sympy.Eq"),
        ("x", {"x": (0, 1)}, "not a relation"),
        ("x", [sympy.Ne(sympy.Symbol("x"), 1)], "not a relation"),
        ("maximize x subject to x <= 1", None, "negate"),
        ("x", itertools.repeat("x >= 0"), "limit of 5,000"),
    ],
)
def test_refusals(text, constraints, cause):
    with pytest.raises(mincone.MinconeError, match=cause) as caught:
        sonc.lower_bound(text, constraints=constraints)
    assert isinstance(caught.value, ValueError)


def test_an_absolute_value_on_the_smaller_side():
    x, y = sympy.symbols("x y")
    for given in ("|x - 1| < y", "y > abs((x) - 1)  # near 1", [sympy.Abs(x - 1) < y]):
        assert shown("x*y", given) == shown("x*y", "y > x - 1; y > 1 - x")
    assert shown("x", sympy.Contains(x, sympy.Interval.Lopen(1, 2))) == ["x <= 2", "x > 1"]
    for given in ("|x| >= 1", "|x| = 1", "abs(x) + (y) <= 1", "|x| + |y| <= 1", [abs(x) >= 1]):
        assert read_problem("x*y", given)[1].definitions[0][1]
