"""Quantum entropies, beside QICS on models that are built by hand, and beside CVXPY's atom."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import qics
from qics import cones, vectorize
from qics.quantum import p_tr as partial_trace
from qics.quantum import partial_transpose

from benchmarks.harness import Options, Table, cold, timed
from mincone import matrix
from tests.matrix import protocols

_column = vectorize.mat_to_vec


def _map(function: Callable, orders: tuple[int, int], is_complex: bool = False) -> np.ndarray:
    """From a whole matrix to the triangle of its image."""
    return vectorize.lin_to_mat(function, orders, iscomplex=is_complex, compact=(False, True))


def _solve(**model: Any) -> float:
    return qics.Solver(qics.Model(**model), verbose=0).solve()["p_obj"]


def _key(order: int) -> float:
    kraus, observables, values = protocols.key_data(order)
    rows = np.hstack([_column(each.astype(complex)) for each in observables]).T
    A, cone = np.hstack([np.zeros((len(rows), 1)), rows]), cones.QuantKeyDist(kraus, 2, True)
    return _solve(c=np.eye(A.shape[1])[:, :1], A=A, b=np.array([values]).T, cones=[cone])


def _capacity(order: int) -> float:
    states = protocols.signals(order)
    cost = np.array([[1.0, *map(qics.quantum.entropy, states)]]).T
    mixture = np.hstack([np.zeros((2 * order**2, 1)), *map(_column, states)])
    first = np.eye(order + 1)
    G = -np.vstack([first[1:], first[:1], 0 * first[:1], mixture])
    h = np.eye(len(G))[:, [order + 1]]
    both = [cones.NonNegOrthant(order), cones.QuantEntr(order, iscomplex=True)]
    return -_solve(c=cost, A=1 - first[:1], b=np.ones((1, 1)), G=G, h=h, cones=both)


def _distortion(d: int) -> float:
    marginal = _map(partial(partial_trace, dims=(d, d), sys=1), (d * d, d))
    rows = np.block(
        [
            [marginal, np.zeros((len(marginal), 1))],
            [_column(protocols.entangled(d)).T, -np.ones((1, 1))],
        ]
    )
    sides = np.append(_column(np.eye(d) / d, compact=True), 0.7)[:, None]
    A = np.hstack([np.zeros((len(rows), 1)), rows])
    both = [cones.QuantCondEntr((d, d), 0), cones.NonNegOrthant(1)]
    return _solve(c=np.eye(A.shape[1])[:, :1], A=A, b=sides, cones=both, offset=np.log(d))


def _ground_state(sites: int) -> float:
    order, rest = 2**sites, 2 ** (sites - 1)
    shift = _map(
        lambda x: partial_trace(x, (2, rest), 0) - partial_trace(x, (rest, 2), 1), (order, rest)
    )
    rows = np.vstack([_column(np.eye(order)).T, shift[:-1]])
    A = np.block([[np.ones((1, 1)), 0 * rows[:1]], [np.zeros((len(rows), 1)), rows]])
    cost = np.vstack([[[0.0]], _column(protocols.heisenberg(sites))])
    return _solve(c=cost, A=A, b=np.eye(len(A))[:, [1]], cones=[cones.QuantCondEntr((2, rest), 0)])


def _entanglement(d: int) -> float:
    """The variables are t, and σ by its triangle."""
    order, options = d * d, {"iscomplex": True, "compact": (True, False)}
    whole, state = vectorize.eye(order, **options), _column(protocols.isotropic(d))
    turned = vectorize.lin_to_mat(
        partial(partial_transpose, dims=(d, d), sys=1), (order, order), **options
    )
    t, sigma = np.split(np.eye(1 + whole.shape[1]), [1])
    return _solve(
        c=t.T,
        A=_column(np.eye(order, dtype=complex)).T @ whole @ sigma,
        b=np.ones((1, 1)),
        G=-np.vstack([t, 0 * whole @ sigma, whole @ sigma, turned @ sigma]),
        h=np.vstack([[[0]], state, 0 * state, 0 * state]),
        cones=[
            cones.QuantRelEntr(order, iscomplex=True),
            cones.PosSemidefinite(order, iscomplex=True),
        ],
    )


_CASES = [
    *((f"key rate, order {n}", protocols.key, _key, n) for n in (4, 8, 16)),
    ("classical-quantum capacity, order 16", protocols.capacity, _capacity, 16),
    ("rate-distortion of a qutrit", protocols.distortion, _distortion, 3),
    ("ground-state bound on four sites", protocols.ground_state, _ground_state, 4),
    *(
        (f"entanglement, order {d * d}", protocols.entanglement, _entanglement, d)
        for d in (2, 3, 4)
    ),
]


def _ours(make: Callable[[], Any], solver: str) -> float:
    cold()
    value = (problem := make()).solve(method="mincone", solver=solver)
    return value if problem.status == "optimal" else np.nan


def _beside_qics(quick: bool) -> Table:
    rows = []
    for name, make, by_hand, size in _CASES[:: 6 if quick else 1]:
        ours, theirs = (
            timed(way, 3)
            for way in (partial(_ours, partial(make, size), "QICS"), partial(by_hand, size))
        )
        rows.append(
            [name, ours[0], theirs[0], ours[0] / (2 * theirs[0] + 0.2), abs(ours[1] - theirs[1])]
        )
    script = "import time, scipy.linalg; t = time.time(); import qics; print(time.time() - t)"
    start = float(subprocess.check_output([sys.executable, "-c", script]))
    return Table(
        "Quantum entropies on QICS",
        "The models of `tests/matrix/protocols.py`, beside QICS on matrices that are built by "
        "hand. Each time is the best of three, and ours includes modelling and the check. The "
        f"share is of twice QICS's time plus 0.2 s. Both also need {start:.1f} s to load QICS, and "
        "it compiles for some seconds on its first use after installing.",
        ["model", "mincone (s)", "QICS (s)", "share", "difference"],
        rows,
    )


def _two_qubits(atom: Callable[..., Any]) -> cp.Problem:
    sigma, state = (
        cp.Variable((4, 4), symmetric=True),
        (11 * protocols.entangled(2) + np.eye(4)) / 15,
    )
    rows = [cp.trace(sigma) == 1, cp.partial_transpose(sigma, (2, 2), 1) >> 0]
    return cp.Problem(cp.Minimize(atom(cp.Constant(state), sigma)), rows)


def _without_qics(quick: bool) -> Table:
    bb84, pair = (np.log(2) - protocols.binary_entropy(0.05)) / 2, protocols.entanglement_entropy(2)
    ways = [
        (
            "BB84, as usually written",
            partial(_ours, partial(protocols.bb84, False), "CLARABEL"),
            bb84,
        ),
        (
            "entanglement of two qubits",
            partial(_ours, partial(_two_qubits, matrix.relative_entropy), "CLARABEL"),
            pair,
        ),
        (
            "the same, with CVXPY's own atom",
            lambda: _two_qubits(cp.quantum_rel_entr).solve(solver="CLARABEL"),
            pair,
        ),
    ]
    rows = []
    for name, way, true in ways[: 2 if quick else None]:
        seconds, value = timed(way)
        rows.append([name, seconds, abs(value - true)])
    return Table(
        "Quantum entropies on Clarabel",
        "Without QICS, from modelling to the answer. The errors are against closed forms.",
        ["model", "seconds", "error"],
        rows,
    )


def run(options: Options) -> list[Table]:
    return [_beside_qics(options.quick), _without_qics(options.quick)]
