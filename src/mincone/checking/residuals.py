"""How far a point, a dual or a ray is from proving its status."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mincone.conic.program import Array, Block, Program


def _matrices(block: Block, s: Array) -> Array:
    order = int(block.data.i.max()) + 1
    half = np.zeros((len(s), order, order))
    half[:, block.data.i, block.data.j] = s * block.data.factor
    return half + half.transpose(0, 2, 1)


def _least_step(holds: Callable[[Array], Any], count: int) -> Array:
    """For each cone, the least δ, to within 1%, at which it `holds`."""
    with np.errstate(all="ignore"):
        outside = ~holds(np.zeros(count))
        if not outside.any():
            return np.zeros(count)
        low, high = np.full(count, -46.0), np.full(count, 46.0)
        for _ in range(13):
            middle = (low + high) / 2
            inside = holds(np.exp(middle))
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    return np.asarray(np.exp(high) * outside)


def power_miss(shares: Array, bases: Array, last: Array, scale: Any = 1.0) -> Array:
    """How far the entries must move, in units of `scale`, to give ``mean(bases) ≥ last``.

    Each line is one cone. The mean's slope at 0 is infinite, so its value alone would not tell.
    """
    scale = np.broadcast_to(scale, (len(last), shares.shape[1] + 1))

    def holds(step: Array) -> Any:
        logs = np.where(shares > 0, shares * np.log(bases + step[:, None] * scale[:, :-1]), 0)
        return np.exp(logs.sum(axis=1)) >= last - step * scale[:, -1]

    return _least_step(holds, len(last))


def exp_miss(entries: Array, scale: Any = 1.0) -> Array:
    """The same for ``x ≤ y·log(z/y)``, with one (x, y, z) in each line."""
    (x, y, z), (dx, dy, dz) = entries.T, np.broadcast_to(scale, entries.shape).T

    def holds(step: Array) -> Any:
        top = z + step * dz
        best = np.clip(top / np.e, y - step * dy, y + step * dy)
        value = np.where(best == 0, 0, best * np.log(top / best))
        return (top >= 0) & (best >= 0) & (value >= x - step * dx)

    return _least_step(holds, len(x))


def violations(program: Program, s: Array, dual: bool = False) -> Array:
    """For each row, how far `s` lies outside that row's cone, or outside its `dual` cone."""
    result = np.zeros(len(s))
    for block, rows in program.spans():
        u: Any = s[rows]
        if block.kind == "zero":
            miss = abs(u[:, 0]) * (not dual)
        elif block.kind == "nonneg":
            miss = -u[:, 0]
        elif block.kind == "soc":
            miss = np.linalg.norm(u[:, 1:], axis=1) - u[:, 0]
        elif block.kind == "rotated":
            tail = np.linalg.norm(u[:, 2:], axis=1) * (1 if dual else 2)
            miss = (np.hypot(u[:, 0] - u[:, 1], tail) - u[:, 0] - u[:, 1]) / 2
        elif block.kind == "exp":
            x, y, z = u.T
            miss = exp_miss(np.column_stack([x - y, -x, z]) if dual else u)
        elif block.kind == "power":
            shares, last = block.data.shares, -u[:, -1] if dual else u[:, -1]
            by = np.where(shares > 0, shares, 1) if dual else np.ones(shares.shape)
            last = abs(last) if block.data.kind == "absolute" else last
            miss = power_miss(
                shares, u[:, :-1] / by, last, np.column_stack([1 / by, np.ones(len(u))])
            )
            if block.data.kind == "nonneg" and not dual:
                miss = np.maximum(miss, -last)
        else:
            miss = -np.linalg.eigvalsh(_matrices(block, u))[:, 0]
        result[rows] = np.maximum(miss, 0)[:, None]
    return result


def _without(program: Program, y: Array, dropped: Any) -> Array:
    """y with these rows at 0, and with them what cannot stay in the dual cone once they are."""
    y = y * ~dropped
    for block, rows in program.spans("soc", "rotated", "power", "exp", "psd"):
        gone = dropped[rows]
        if block.kind == "psd":
            lines = gone[:, block.data.i == block.data.j]
            y[rows[lines[:, block.data.i] | lines[:, block.data.j]]] = 0
        elif block.kind == "exp":
            x, signs = rows[gone.any(axis=1), 0], rows[gone.any(axis=1), 1:]
            y[x], y[signs] = 0, np.maximum(y[signs], 0)
        else:
            heads = {"soc": 1, "rotated": 2}.get(block.kind, block.size - 1)
            tails = rows[gone[:, :heads].any(axis=1), heads:]
            signed = block.kind == "power" and block.data.kind == "nonneg"
            y[tails] = np.maximum(y[tails], 0) if signed else 0
    return y


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


class Gap(NamedTuple):
    """How far the optimum may lie below a point's objective, as far as a dual shows."""

    size: float
    outside: float  # the part that is due to the dual's lying outside the dual cone
    terms: float  # the size of the Lagrangian's own terms, which limits any solver's precision


def gap(program: Program, x: Array, y: Array) -> Gap:
    """The duality gap in a scaled program, with each residual weighed by its variable's size."""
    b, sizes = _finite(program.b), np.maximum(abs(x), 1)
    slope = program.c if program.P is None else program.c + program.P @ x
    reduced = slope - program.A.T @ y
    to_bound = abs(np.where(reduced > 0, x - program.lower, program.upper - x))
    near = to_bound <= sizes  # A far bound would only magnify the noise.
    s = program.A @ x + b
    weighed = violations(program, y, dual=True) * np.maximum(abs(s), 1)
    outside = float(np.linalg.norm(weighed))
    size = (
        abs(y @ s) + abs(reduced[near]) @ to_bound[near] + np.linalg.norm((reduced * sizes)[~near])
    )
    return Gap(float(size) + outside, outside, float(abs(y) @ (abs(program.A) @ abs(x) + abs(b))))


class Ray(NamedTuple):
    """The worth of a ray that claims infeasibility."""

    miss: float  # its residuals against what it gains; it proves nothing unless this is small
    escape: Array  # for each column, by what factor it would have to grow to defeat the ray


def infeasibility(program: Program, y: Array) -> Ray:
    """Judge y in a scaled program. It should lie in the dual cone, with Aᵀy = 0 and bᵀy < 0.

    Where a column's terms do not cancel, the ray works only by taking that column to be small,
    as for the t in ``t ≥ x⁵``. So the ray must do without the rows of such columns.
    """
    magnitudes, escape = abs(program.A), np.ones(program.width)
    for step in range(50):
        slope = program.A.T @ y
        end = np.where(slope > 0, program.upper, program.lower)
        bounded = abs(end) <= 1e3
        gain = -(_finite(program.b) @ y + slope[bounded] @ end[bounded])
        loose = ~bounded & (abs(slope) > 0.9 * (magnitudes.T @ abs(y)))
        if step == 0:
            escape = np.where(loose, max(gain, 0) / np.where(loose, abs(slope), 1), 1)
        if not gain > 0:
            return Ray(np.inf, escape)
        if not loose.any():
            break
        y = _without(program, y, magnitudes @ loose > 0)
    loss = max(abs(slope[~bounded]).max(initial=0), violations(program, y, True).max(initial=0))
    return Ray(float(loss / gain), escape)


def _miss_by_terms(program: Program, x: Array) -> float:
    """How far Ax lies outside the cones, each relative to its own largest term."""
    terms = abs(program.A) @ abs(x)
    for _, rows in program.spans():
        terms[rows] = terms[rows].max(axis=1, keepdims=True)
    counted = np.isfinite(program.b) & (terms > 0)
    s = program.A @ x / np.where(counted, terms, 1)
    return float(violations(program, s)[counted].max(initial=0))


def unboundedness(program: Program, x: Array) -> float:
    """The miss of x in a scaled program. It should have Ax in the cone, Px = 0 and cᵀx < 0.

    A row that x barely touches may still be the one that stops it. So once the entries that are
    only noise are left out, every row must also hold relative to its own terms.
    """
    gain = -(program.c @ x)
    if not gain > 0:
        return np.inf
    x = x / gain
    x = np.clip(x, np.where(np.isfinite(program.lower), 0, -np.inf), np.inf)
    x = np.clip(x, -np.inf, np.where(np.isfinite(program.upper), 0, np.inf))
    misses = [
        violations(program, program.A @ x)[np.isfinite(program.b)],
        np.zeros(0) if program.P is None else abs(program.P @ x),
    ]
    cleaned = (x * (abs(x) > noise * abs(x).max()) for noise in (0, 1e-9, 1e-7, 1e-5, 1e-3))
    if not any(program.c @ d < -0.5 and _miss_by_terms(program, d) < 1e-3 for d in cleaned):
        return np.inf
    return float(np.concatenate(misses).max(initial=0))
