"""A pytest plugin that finds the tests which have less than a factor of ten to spare.

    python -m pytest -n 2 -p tools.margins

It asks ten times as much of every ``pytest.approx``, and disturbs the last bits of each cost and
constant that CVXPY compiles, as another processor might. MARGINS_SEED chooses the disturbance.
"""

import os
from typing import Any

import numpy as np
import pytest
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ParamConeProg

SPARE = 10
_approx, _apply = pytest.approx, ParamConeProg.apply_parameters


def _stricter(expected: Any, rel: Any = None, abs: Any = None, **more: Any) -> Any:
    if rel is None and abs is None:
        rel = 1e-6
    rel, abs = (None if each is None else each / SPARE for each in (rel, abs))
    return _approx(expected, rel, abs, **more)


def _disturbed(self: Any, *args: Any, **options: Any) -> Any:
    *first, c, offset, A, b = _apply(self, *args, **options)
    rng = np.random.default_rng(int(os.environ.get("MARGINS_SEED", "0")))
    # Whole numbers are the same on every processor.
    bits = (
        np.finfo(float).eps * rng.integers(-2, 3, np.shape(v)) * (v != np.round(v)) for v in (c, b)
    )
    c, b = (v * (1 + change) for v, change in zip((c, b), bits, strict=True))
    return *first, c, offset, A, b


pytest.approx = _stricter
ParamConeProg.apply_parameters = _disturbed
