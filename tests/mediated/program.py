"""Blanco and Martínez-Antón's integer program for a smallest set of integer points, on HiGHS."""

import itertools
import random

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def seeded_case(seed, line=60, side=12):
    """Two to five integer points on a line, in a triangle or in a tetrahedron."""
    rng, dimension = random.Random(seed), 1 + seed % 3
    size = rng.randint(7, line) if dimension == 1 else rng.randint(3, side)
    vertices = [tuple(size * (i == j) for j in range(dimension)) for i in range(-1, dimension)]
    inside = [point for point in integer_points(vertices) if point not in vertices]
    return vertices, rng.sample(inside, rng.randint(2, 5))


def integer_points(vertices):
    """Of a simplex of full dimension."""
    box = itertools.product(*(range(min(a), max(a) + 1) for a in zip(*vertices, strict=True)))
    inverse = np.linalg.inv(np.c_[np.ones(len(vertices)), vertices])
    return [point for point in box if (np.r_[1, point] @ inverse > -1e-9).all()]


def by_program(vertices, targets, seconds=None):
    """The size of the best set found or None, and whether that is final. There is a binary for each
    point, and one for each pair of parents."""
    points = [point for point in integer_points(vertices) if point not in vertices]
    places = {point: at for at, point in enumerate(points)}
    everything, rows, width = {*points, *vertices}, [], len(points)
    for point, at in places.items():
        mirrors = ((a, tuple(2 * x - y for x, y in zip(point, a, strict=True))) for a in everything)
        pairs = sorted((a, b) for a, b in mirrors if a < b and b in everything)
        rows.append({at: -1} | dict.fromkeys(range(width, width + len(pairs)), 1))
        for column, pair in enumerate(pairs, width):
            rows += [{places[parent]: 1, column: -1} for parent in pair if parent in places]
        width += len(pairs)
    cells = np.array([(k, at, c) for k, row in enumerate(rows) for at, c in row.items()]).T
    matrix = sparse.csr_matrix((cells[2], cells[:2]), (len(rows), width))  # with 32-bit indices
    lower = np.isin(np.arange(width), [places[target] for target in targets])
    found = milp(
        1.0 * (np.arange(width) < len(points)),
        integrality=np.ones(width),
        bounds=Bounds(1.0 * lower, 1),
        constraints=LinearConstraint(matrix, 0),
        options={"time_limit": seconds} if seconds else {},
    )
    return None if found.x is None else round(found.fun), found.status in (0, 2)
