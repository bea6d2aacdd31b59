"""Integers so large that a search cannot see one step of them, as programs with small ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mincone.conic import intervals
from mincone.conic.program import Array, Mask, Program
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.conic.transforms.back import Transformed
from mincone.conic.transforms.moving import moved

LARGE = 0.1 / MIP_TOLERANCE  # Beyond this, a step moves a row of size 1 by under ten tolerances.
_NEAR = 1e3  # steps to each side, among which a point is looked for


class Form(NamedTuple):
    step: Transformed
    bounds: bool  # whether it has every point of the source, so that its bound holds there too


def possible(program: Program) -> bool:
    lower, upper = intervals.bounds(program)
    return bool((program.integer & (np.maximum(-lower, upper) > LARGE)).any())


def unlimited(program: Program) -> bool:
    lower, upper = intervals.bounds(program)
    return bool((program.integer & ~np.isfinite(upper - lower)).any())


def among(program: Program, x: Array) -> Mask:
    return np.asarray(program.integer & ~program.switched & (abs(x) > LARGE))


def _sharp(program: Program, x: Array, large: Mask) -> Mask:
    """The large integers whose step shows in a row, since the row's large terms cancel."""
    A, row = program.A, program.entry_rows
    sizes = abs(A @ (x * large) + program.b) + program.magnitudes @ abs(x * ~large)
    seen = (abs(A.data) * LARGE > sizes[row]) & ((np.diff(A.indptr) > 1) | ~program.linear)[row]
    return np.asarray(large & (np.bincount(A.indices, seen, program.width) > 0))


def forms(program: Program, latest: Callable[[], Array]) -> Iterator[Form]:
    """To solve in turn. `latest` gives the optimum of the last relaxation that was solved."""
    # Mostly a step is worth nothing, and rounding then loses nothing.
    large = among(program, latest())
    if (small := program.integer & ~large).any():
        yield Form(Transformed(program, replace(program, integer=small)), True)
    x = latest()
    large |= among(program, x)
    whole = np.clip(np.round(x), np.ceil(program.lower), np.floor(program.upper))
    # A step matters where it is the difference from a large number that counts.
    sharp = _sharp(program, x, large)
    if sharp.any() and (large & ~sharp).any():
        step = moved(program, np.where(sharp, whole, 0))
        mixed = replace(step.program, integer=program.integer & (sharp | ~large))
        yield Form(replace(step, program=mixed), True)
    # Rounding may break a row, which a few steps mend.
    step = moved(program, np.where(large, whole, 0))
    near = np.where(large, _NEAR, np.inf)
    lower, upper = np.maximum(step.program.lower, -near), np.minimum(step.program.upper, near)
    yield Form(replace(step, program=replace(step.program, lower=lower, upper=upper)), False)
    yield Form(step, True)
