"""Published range problems and inequalities, and seeded sums of squares and cuts."""

import itertools
import random

from mincone.sonc.reading.parser import parse

_TURBINE = "-4.5 <= v <= -0.3; 0.4 <= w <= 0.9; 3.8 <= r <= 7.8"
_DOPPLER = "-(331.4 + 0.6*T)*v / ((331.4 + 0.6*T + u)*(331.4 + 0.6*T + u))"
_S, _R = "((3*x^2 + 2*y - x)/(x^2 + 1))", "((3*x^2 - 2*y - x)/(x^2 + 1))"

# From FPBench, which has them from Rosa (Darulova and Kuncak) and FPTaylor (Solovyev and others).
RANGES = {
    "doppler1": (_DOPPLER, "-100 <= u <= 100; 20 <= v <= 20000; -30 <= T <= 50"),
    "doppler2": (_DOPPLER, "-125 <= u <= 125; 15 <= v <= 25000; -40 <= T <= 60"),
    "doppler3": (_DOPPLER, "-30 <= u <= 120; 320 <= v <= 20300; -50 <= T <= 30"),
    "turbine1": ("3 + 2/(r*r) - 0.125*(3 - 2*v)*(w*w*r*r)/(1 - v) - 4.5", _TURBINE),
    "turbine2": ("6*v - 0.5*v*(w*w*r*r)/(1 - v) - 2.5", _TURBINE),
    "turbine3": ("3 - 2/(r*r) - 0.125*(1 + 2*v)*(w*w*r*r)/(1 - v) - 0.5", _TURBINE),
    "jetEngine": (
        f"x + (2*x*{_S}*({_S} - 3) + x*x*(4*{_S} - 6))*(x*x + 1) + 3*x*x*{_S} + x^3 + x + 3*{_R}",
        "-5 <= x <= 5; -20 <= y <= 5",
    ),
    "verhulst": ("4*x/(1 + x/1.11)", "0.1 <= x <= 0.3"),
    "predatorPrey": ("4*x*x/(1 + (x/1.11)*(x/1.11))", "0.1 <= x <= 0.3"),
    "sqrt_add": ("1/(sqrt(x + 1) + sqrt(x))", "1 <= x <= 1000"),
    "x_by_xy": ("x/(x + y)", "1 <= x <= 4; 1 <= y <= 4"),
    "hypot": ("sqrt(x*x + y*y)", "1 <= x <= 100; 1 <= y <= 100"),
    "nonlin1": ("z/(z + 1)", "0 <= z <= 999"),
    "nonlin2": ("(x*y - 1)/((x*y)^2 - 1)", "1.001 <= x <= 2; 1.001 <= y <= 2"),
    "i4": ("sqrt(x + y*y)", "0.1 <= x <= 10; -5 <= y <= 5"),
}

_POSITIVE, _NONNEG = "a, b, c > 0", "a, b, c >= 0"
_TRIANGLE = "a + b > c; b + c > a; c + a > b"

INEQUALITIES = {
    "the means of two": ("(a + b)/2 >= sqrt(a*b)", "a, b >= 0"),
    "the means of three": ("(a + b + c)/3 >= (a*b*c)^(1/3)", _NONNEG),
    "the harmonic mean": ("(a + b + c)/3 >= 3/(1/a + 1/b + 1/c)", _POSITIVE),
    "the quadratic mean": ("sqrt((a^2 + b^2 + c^2)/3) >= (a + b + c)/3", _NONNEG),
    "Cauchy and Schwarz": ("(a^2 + b^2 + c^2)(x^2 + y^2 + z^2) >= (a*x + b*y + c*z)^2", None),
    "the triangle inequality": ("|a + b| <= |a| + |b|", None),
    "Minkowski": ("sqrt((a + c)^2 + (b + d)^2) <= sqrt(a^2 + b^2) + sqrt(c^2 + d^2)", None),
    "Bernoulli": ("(1 + x)^5 >= 1 + 5x", "x >= -1"),
    "Chebyshev": ("3(a*x + b*y + c*z) >= (a + b + c)(x + y + z)", "a >= b >= c; x >= y >= z"),
    "Nesbitt": ("a/(b + c) + b/(c + a) + c/(a + b) >= 3/2", _POSITIVE),
    "Schur": ("a(a - b)(a - c) + b(b - a)(b - c) + c(c - a)(c - b) >= 0", _NONNEG),
    "Robinson": (
        "x^6 + y^6 + z^6 + 3x^2y^2z^2 >= x^4(y^2 + z^2) + y^4(z^2 + x^2) + z^4(x^2 + y^2)",
        None,
    ),
    "Cîrtoaje": ("(a^2 + b^2 + c^2)^2 >= 3(a^3*b + b^3*c + c^3*a)", None),
    "IMO 1964": ("a^2(b + c - a) + b^2(c + a - b) + c^2(a + b - c) <= 3a*b*c", _TRIANGLE),
    "IMO 1983": ("a^2*b(a - b) + b^2*c(b - c) + c^2*a(c - a) >= 0", _TRIANGLE),
    "IMO 1984": ("a*b + b*c + c*a - 2a*b*c <= 7/27", _NONNEG + "; a + b + c = 1"),
    "IMO 1995": (
        "1/(a^3(b + c)) + 1/(b^3(c + a)) + 1/(c^3(a + b)) >= 3/2",
        _POSITIVE + "; a*b*c = 1",
    ),
    "IMO 2000": ("(a - 1 + 1/b)(b - 1 + 1/c)(c - 1 + 1/a) <= 1", _POSITIVE + "; a*b*c = 1"),
    "IMO 2001": (
        "a/sqrt(a^2 + 8b*c) + b/sqrt(b^2 + 8c*a) + c/sqrt(c^2 + 8a*b) >= 1",
        _POSITIVE,
    ),
    "Iran 1996": (
        "(a*b + b*c + c*a)(1/(a + b)^2 + 1/(b + c)^2 + 1/(c + a)^2) >= 9/4",
        _POSITIVE,
    ),
}


def sum_of_squares(seed, variables=None, degree=None):
    """Multiplied out. The squares are few or many, and sparse or dense."""
    rng = random.Random(seed)
    degree = degree or (4 if seed % 3 else 6)
    names = [f"x{i}" for i in range(variables or rng.randint(2, 8 if degree == 4 else 4))]
    monomials = [
        "*".join(m) for m in itertools.combinations_with_replacement(["1", *names], degree // 2)
    ]
    terms = min(rng.choice([3, 4, 6, 10, len(monomials)]), len(monomials))
    squares = [
        " + ".join(f"{rng.choice([-3, -2, -1, 1, 2, 3])}*{m}" for m in rng.sample(monomials, terms))
        for _ in range(len(names) + rng.choice([0, 1, 2, len(names)]))
    ]
    return str(parse(" + ".join(f"({square})^2" for square in squares)))


def cut(seed, nodes=20):
    """The edges with their weights, the negated weight of a cut, and its constraints."""
    rng = random.Random(seed)
    density, weights = rng.choice([0.2, 0.5, 1]), rng.choice([[1], [-1, 1], range(1, 11)])
    weights = weights if density < 1 or len(weights) > 1 else range(-10, 11)
    pairs = itertools.combinations(range(nodes), 2)
    edges = [(i, j, rng.choice(weights)) for i, j in pairs if rng.random() < density]
    text = " ".join(f"{-w:+}*(x{i} + x{j} - 2*x{i}*x{j})" for i, j, w in edges)
    return edges, text, "binary " + ", ".join(f"x{i}" for i in range(nodes))
