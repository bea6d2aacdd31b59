"""CBF files with known optima."""

import math
import random

import numpy as np

# The kind, the weights and the length of the tail.
CONES = [
    *(
        (kind, weights, tail)
        for kind in ("POW", "POW*")
        for weights, tail in (([0.3, 0.7], 1), ([1, 3], 1), ([5, 7, 8], 3), ([2], 1), ([4], 2))
    ),
    *((kind, [1] * count, 1) for kind in ("GMEANABS", "GMEANABS*") for count in (1, 2, 5)),
]


def power_file(kind, weights, tail, section, integer=False):
    """Minimise the last entry of a cone whose bases are 2, 3, ... and whose other entries are 1."""
    m, n = len(weights), len(weights) + tail
    cone = f"@0:{kind} {n}" if "POW" in kind else f"{kind} {n}"
    table = [f"{kind}CONES", f"1 {m}", m, *weights] * ("POW" in kind)
    fixed = [*range(2, m + 2), *[1] * (tail - 1)]
    extra = section == "CON"
    lines = ["VER", 3 if table else 4, *table, "OBJSENSE", "MIN"]
    lines += ["VAR", f"{n} 1", f"F {n}" if extra else cone]
    lines += ["INT", 1, n - 1] * integer
    lines += ["CON", f"{n - 1 + n * extra} {1 + extra}", f"L= {n - 1}", *[cone] * extra]
    lines += ["OBJACOORD", 1, f"{n - 1} 1.0", "ACOORD", n - 1 + n * extra]
    lines += [f"{i} {i} 1" for i in range(n - 1)] + [f"{n - 1 + i} {i} 1" for i in range(n * extra)]
    lines += ["BCOORD", n - 1, *(f"{i} {-value}" for i, value in enumerate(fixed))]
    return "".join(f"{line}\n" for line in lines)


SAMPLE = power_file("POW", [0.3, 0.7], 1, "CON")

# Minimise x0 + x1 + x2 + x3 + tr X + 0.5. Each term is settled by one kind of cone.
EVERYTHING = """VER;3;POWCONES;1 2;2;1;2;OBJSENSE;MIN;PSDVAR;1;2;VAR;4 1;F 4;PSDCON;1;2
CON;10 4;@0:POW 3;EXP 3;EXP* 3;L= 1
OBJFCOORD;2;0 0 0 1;0 1 1 1;OBJACOORD;4;0 1;1 1;2 1;3 1;OBJBCOORD;0.5
FCOORD;1;9 0 1 0 1;ACOORD;3;0 0 1;3 1 1;6 2 1;BCOORD;7;1 1;2 -2;4 1;5 1;7 1;8 -1;9 -3
HCOORD;1;0 3 0 0 1;DCOORD;2;0 1 0 2;0 1 1 1
""".replace(";", "\n")


EVERYTHING_OPTIMUM = 8 + math.e + math.exp(-2) + 4 + 3 + 0.5


def power_optimum(kind, weights, tail):
    w = np.array(weights) / sum(weights)
    mean = np.prod((np.arange(2, len(w) + 2) / (w if kind.endswith("*") else 1)) ** w)
    return -math.sqrt(mean**2 - (tail - 1))


def written(sense, costs, cones, weights=(), integers=(), domain="F"):
    """A file from `cones`, each a name and its rows; a row is its coefficients and its constant."""
    rows = [row for _, own in cones for row in own]
    A = [f"{i} {j} {a!r}" for i, (terms, _) in enumerate(rows) for j, a in terms.items()]
    b = [f"{i} {constant!r}" for i, (_, constant) in enumerate(rows) if constant]
    table = [number for each in weights for number in (len(each), *each)]
    lines = ["VER", 3, "POWCONES", f"{len(weights)} {len(table) - len(weights)}", *table]
    lines += ["OBJSENSE", sense, "VAR", f"{len(costs)} 1", f"{domain} {len(costs)}"]
    lines += ["INT", len(integers), *integers]
    lines += ["CON", f"{len(rows)} {len(cones)}", *(f"{name} {len(own)}" for name, own in cones)]
    lines += ["OBJACOORD", len(costs), *(f"{j} {c!r}" for j, c in enumerate(costs))]
    lines += ["ACOORD", len(A), *A, "BCOORD", len(b), *b]
    return "".join(f"{line}\n" for line in lines)


def budget(size):
    """The greatest x^0.2·y^0.3·z^0.5 that a budget buys, at prices far apart."""
    w, prices = (0.2, 0.3, 0.5), (1e-2, 7.0, 3e3)
    cones = [
        ("@0:POW", [({j: 1}, 0) for j in range(4)]),
        ("L-", [(dict(enumerate(prices)), -size)]),
    ]
    optimum = size * math.prod((a / p) ** a for a, p in zip(w, prices, strict=True))
    return written("MAX", [0, 0, 0, 1], cones, [w]), optimum


def impact(size):
    """The most of a·x − k·|x|^1.6, which x = size gives."""
    a, k = 0.004, 0.004 / 1.6 / size**0.6
    cones = [("@0:POW", [({1: 1}, 0), ({}, 1), ({0: 1}, 0)])]
    return written("MAX", [a, -k], cones, [(5, 3)]), a * size * (1 - 1 / 1.6)


def congestion(size):
    """The least of x⁵ + 16·y⁵ with x + y = 3·size, divided by size⁴."""
    cones = [("@0:POW", [({2 + j: 1}, 0), ({}, 1), ({j: 1}, 0)]) for j in range(2)]
    cones.append(("L=", [({0: 1, 1: 1}, -3 * size)]))
    return written("MIN", [0, 0, size**-4, 16 * size**-4], cones, [(1, 4)]), 48 * size


def utility(size):
    """The most of log x + 3·log y + 30 with x + y ≤ 4·size; the second cone is a dual one."""
    first = ("EXP", [({0: 1}, 0), ({}, 1), ({2: 1}, 0)])
    second = ("EXP*", [({1: 1 / math.e}, 0), ({3: -1}, 0), ({}, -1)])
    cones = [first, second, ("L-", [({0: 1, 1: 1}, -4 * size)])]
    text = written("MAX", [0, 0, 1, 3], cones) + "OBJBCOORD\n30\n"
    return text, math.log(size) + 3 * math.log(3 * size) + 30


def entropy(unit=1.0):
    """The least of 2a + 5b + 9c over integers with sum 20 and an entropy of 1 or more."""
    cones = [("EXP", [({}, 1), ({j: 1 / 20}, 0), ({3 + j: 1}, 0)]) for j in range(3)]
    cones += [("L=", [({0: 1, 1: 1, 2: 1}, -20)]), ("L+", [({3: 1, 4: 1, 5: 1}, -1)])]
    costs = [2 * unit, 5 * unit, 9 * unit, 0, 0, 0]
    return written("MIN", costs, cones, integers=range(3), domain="L+"), 85 * unit


def market_split():
    """Fifty binaries in six equations, with a cone: easy to satisfy, and hopeless to prove."""
    rng, n, m = random.Random(1), 50, 6
    rows = [{j: rng.randrange(1, 100) for j in range(n)} for _ in range(m)]
    misses = [(row, -(sum(row.values()) // 2)) for row in rows]
    cones = [("L-", [({j: 1}, -1) for j in range(n)])]
    cones += [("@0:POW", [({n + i: 1}, 0), ({}, 1), misses[i]]) for i in range(m)]
    return written("MIN", [0] * n + [1] * m, cones, [(2, 1)], range(n), "L+")
