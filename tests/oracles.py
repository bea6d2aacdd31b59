"""Independent, slow ways to get answers."""

from fractions import Fraction

import flint


def walk_weights(inputs, cones):
    """Where the walk from the mean ends, by one dense exact solve. None if it can be trapped."""
    size = len(cones)
    system, exits = flint.fmpq_mat(size, size), flint.fmpq_mat(size, inputs)
    for i, j, k in cones:
        system[k - inputs, k - inputs] += 2
        for factor in (i, j):
            if factor < inputs:
                exits[k - inputs, factor] += 1
            else:
                system[k - inputs, factor - inputs] -= 1
    if system.det() == 0:
        return None
    solution = system.solve(exits)
    return tuple(Fraction(int(solution[0, i].p), int(solution[0, i].q)) for i in range(inputs))


def normalised(weights):
    values = [Fraction(w) for w in weights]
    total = sum(values)
    return tuple(value / total for value in values)
