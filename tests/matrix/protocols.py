"""Models from quantum information, as researchers write them. Each is built afresh by a call."""

from functools import reduce

import cvxpy as cp
import numpy as np

from mincone import matrix

I2, X, Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
Y = 1j * X @ Z


def kron(*factors):
    return reduce(np.kron, factors)


def binary_entropy(p):
    return -p * np.log(p) - (1 - p) * np.log(1 - p)


def random_state(rng, order):
    root = rng.normal(size=(order, order)) + 1j * rng.normal(size=(order, order))
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def _state(order):
    rho = cp.Variable((order, order), hermitian=True)
    return rho, [rho >> 0, cp.real(cp.trace(rho)) == 1]


def bb84(by_key_rate, error=0.05):
    """Its least value is (log 2 − h(error))/2."""
    rho, rows = _state(4)
    kraus = [
        sum(kron(I2[:, [a]], (I2 + s * basis) / 2, I2, I2[:, [b]]) for a, s in enumerate((1, -1)))
        / 2
        for b, basis in enumerate((Z, X))
    ]
    pinching = [kron(np.diag(each), np.eye(8)) for each in I2]
    rows += [cp.real(cp.trace(kron(b, b) @ rho)) == 1 - 2 * error for b in (Z, X)]
    if by_key_rate:
        return cp.Problem(cp.Minimize(matrix.key_rate(rho, kraus, pinching)), rows)
    image = sum(k @ rho @ k.conj().T for k in kraus)
    pinched = sum(p @ image @ p for p in pinching)
    return cp.Problem(cp.Minimize(matrix.relative_entropy(image, pinched)), rows)


def key_data(order, seed=0):
    """Two random Kraus operators, and observables with their values in a random state."""
    rng = np.random.default_rng([seed, order])
    real, imag = rng.normal(size=(2, 4 * order, order))
    kraus = np.split(np.linalg.qr(real + 1j * imag)[0], 2)
    observables = [np.eye(order), *(order * random_state(rng, order) for _ in range(order))]
    truth = random_state(rng, order)
    return kraus, observables, [np.vdot(each, truth).real for each in observables]


def key(order):
    kraus, observables, values = key_data(order)
    rho, pinching = _state(order)[0], [kron(np.diag(each), np.eye(order)) for each in I2]
    seen = np.array([each.T.ravel() for each in observables]) @ cp.vec(rho, order="C")
    return cp.Problem(cp.Minimize(matrix.key_rate(rho, kraus, pinching)), [cp.real(seen) == values])


def signals(order):
    rng = np.random.default_rng(order)
    return [random_state(rng, order) for _ in range(order)]


def capacity(order):
    """Of a channel from letters to states."""
    states, p = signals(order), cp.Variable(order, nonneg=True)
    mixture = cp.reshape(np.array([s.ravel() for s in states]).T @ p, (order, order), order="C")
    gain = matrix.entropy(mixture) - p @ np.array([matrix.entropy(s) for s in states])
    return cp.Problem(cp.Maximize(gain), [cp.sum(p) == 1])


def entangled(d):
    pure = np.eye(d).ravel() / np.sqrt(d)
    return np.outer(pure, pure)


def distortion(d, loss=0.3):
    """The entanglement-assisted rate of a maximally mixed source."""
    rho = cp.Variable((d * d, d * d), symmetric=True)
    rows = [
        cp.partial_trace(rho, (d, d), 1) == np.eye(d) / d,
        cp.trace(entangled(d) @ rho) >= 1 - loss,
    ]
    return cp.Problem(cp.Minimize(np.log(d) - matrix.conditional_entropy(rho, (d, d), 0)), rows)


def distortion_rate(d, loss=0.3):
    return 2 * np.log(d) - binary_entropy(loss) - loss * np.log(d * d - 1)


def heisenberg(sites):
    return kron((kron(X, X) + kron(Y, Y) + kron(Z, Z)).real, np.eye(2 ** (sites - 2)))


def ground_state(sites):
    """A lower bound on the energy of a Heisenberg chain, by Fawzi, Fawzi and Scalet."""
    rho, rest = cp.Variable((2**sites,) * 2, symmetric=True), 2 ** (sites - 1)
    rows = [
        cp.trace(rho) == 1,
        cp.partial_trace(rho, (2, rest), 0) == cp.partial_trace(rho, (rest, 2), 1),
        matrix.conditional_entropy(rho, (2, rest), 0) >= 0,
    ]
    return cp.Problem(cp.Minimize(cp.trace(heisenberg(sites) @ rho)), rows)


def isotropic(d, fidelity=0.8):
    """Turned by a complex unitary on one side."""
    turn = kron(np.linalg.eigh(random_state(np.random.default_rng(0), d))[1], np.eye(d))
    pure = turn @ entangled(d) @ turn.conj().T
    return fidelity * pure + (1 - fidelity) * (np.eye(d * d) - pure) / (d * d - 1)


def entanglement(d):
    sigma, (_, trace) = _state(d * d)
    rows = [trace, cp.partial_transpose(sigma, (d, d), 1) >> 0]
    return cp.Problem(cp.Minimize(matrix.relative_entropy(isotropic(d), sigma)), rows)


def entanglement_entropy(d, fidelity=0.8):
    return np.log(d) - binary_entropy(fidelity) - (1 - fidelity) * np.log(d - 1)


def damping(gamma):
    """The quantum capacity of amplitude damping, from the channel that degrades it."""

    def dilation(g):
        return np.array([[1, 0], [0, np.sqrt(g)], [0, np.sqrt(1 - g)], [0, 0]])

    rho, rows = _state(2)
    first, second = dilation(gamma), dilation((1 - 2 * gamma) / (1 - gamma))
    joint = second @ cp.partial_trace(first @ rho @ first.T, (2, 2), 1) @ second.T
    return cp.Problem(cp.Maximize(matrix.conditional_entropy(joint, (2, 2), 1)), rows)
