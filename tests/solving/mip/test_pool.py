"""No cut may cut off a point of its cone, whatever point or dual has suggested it."""

from dataclasses import replace

import numpy as np
import pytest

from mincone.conic.cones import Exp, Power, Psd, Rotated
from mincone.conic.cones.semidefinite import triangle
from mincone.conic.program import Program
from mincone.solving.mip.pool import Pool


def _semidefinite(rng):
    v = rng.normal(size=(3, rng.integers(1, 3)))
    return (v @ v.T)[PSD.entries.i, PSD.entries.j] / PSD.entries.weights


def _mean(rng, share):
    x, y = 10 ** rng.uniform(-3, 3, 2)
    return [x, y, rng.choice([-1, 1]) * x**share * y ** (1 - share)]


def _exponential(rng):
    y, ratio = 10 ** rng.uniform(-2, 2), rng.uniform(-12, 12)
    return [y * ratio, y, y * np.exp(ratio)]


PSD = Psd(1, 6, triangle(3, True))
# Each cone, with a draw from its boundary. Longer norms are split before they are cut.
CONES = {
    "rotated": (Rotated(1, 3), lambda rng: _mean(rng, 0.5)),
    "power": (Power(1, 3, shares=np.array([[0.3, 0.7]])), lambda rng: _mean(rng, 0.3)),
    "exponential": (Exp(1, 3), _exponential),
    "semidefinite": (PSD, _semidefinite),
}
each_cone = pytest.mark.parametrize(("block", "draw"), CONES.values(), ids=CONES)


def adopted(block, pool=None, unit=1.0):
    pool, units = pool or Pool(), np.full(block.size, unit)
    program = Program.of(np.eye(block.size) / unit, np.zeros(block.size), [block])
    return pool, pool.adopt(program, lambda: units)


def assert_valid(rows, points):
    A, points = rows.A.toarray(), np.transpose(points)
    values, terms = A @ points + rows.b[:, None], abs(A) @ abs(points) + abs(rows.b[:, None])
    assert (values >= -1e-11 * terms).all()


@each_cone
def test_every_kind_of_cut_is_valid(block, draw):
    rng, count = np.random.default_rng(0), 0
    points = [draw(rng) for _ in range(300)]
    for _ in range(40):
        pool, _ = adopted(block)
        wild = rng.normal(size=block.size) * 10 ** rng.uniform(-6, 6, block.size)
        wild *= rng.random(block.size) < 0.9
        near = np.array(draw(rng))
        found = [*pool.first(near), *pool.first(None), pool.around(near, 1e-3), pool.against(wild)]
        for rows in [*found, pool.of_dual(wild), pool.aggregated(wild)]:
            assert_valid(rows, points)
            count += len(rows.b)
    assert count > 100


@each_cone
def test_a_point_outside_is_cut_off(block, draw):
    rng = np.random.default_rng(1)
    for _ in range(30):
        outside = draw(rng) * np.where(block.heads, 0.5, 1.0)
        outside *= 10 / abs(outside).max()
        if abs(outside[outside != 0]).min() > 1e-2:
            rows = adopted(block)[0].against(outside)
            assert (rows.A @ outside + rows.b < 0).any()


@each_cone
def test_cuts_outlive_a_change_of_units(block, draw):
    rng, (pool, _) = np.random.default_rng(2), adopted(block)
    count = sum(len(pool.against(rng.normal(size=block.size)).b) for _ in range(10))
    _, rows = adopted(block, pool, 1e3)
    assert len(rows.b) >= count / 2 > 0
    assert_valid(rows, [draw(rng) for _ in range(100)])


def test_secants_hold_at_every_integer():
    A, block = np.array([[1.0, 0], [0, 0], [0, 1]]), Rotated(1, 3)  # t·1 ≥ (z − 0.3)²
    program = replace(Program.of(A, [0, 1, -0.3], [block]), integer=np.array([False, True]))
    (pool := Pool()).adopt(program, lambda: np.ones(3))
    _, *lines = pool.first(np.array([0.0, 0.3]))
    for rows in lines:
        assert_valid(rows, [[(z - 0.3) ** 2 + 1e-9, z] for z in range(-30, 30)])
    assert any((rows.A @ [0.0, 0.3] + rows.b < 0).any() for rows in lines)
