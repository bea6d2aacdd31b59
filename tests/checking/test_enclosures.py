"""An enclosure holds every value that its expression takes on the box."""

import numpy as np
import pytest

from mincone.model.expressions import Leaf, Node, ends_of

FUNCTIONS = {
    "sum": (2, np.add), "prod": (2, np.multiply), "div": (2, np.divide), "neg": (1, np.negative),
    "abs": (1, abs), "sqrt": (1, np.sqrt), "exp": (1, np.exp), "log": (1, np.log),
}  # fmt: skip


def drawn(rng, points, depth):
    if not depth:
        at = int(rng.integers(len(points)))
        return Leaf(at), points[at]
    if rng.random() < 0.3:
        (tree, values), p = drawn(rng, points, depth - 1), rng.choice([-2, -1, -0.5, 0.5, 2, 3])
        return Node("pow", [tree, float(p)]), values**p
    count, function = FUNCTIONS[name := rng.choice(list(FUNCTIONS))]
    trees, values = zip(*(drawn(rng, points, depth - 1) for _ in range(count)), strict=True)
    return Node(name, trees), function(*values)


@pytest.mark.parametrize("depth", [1, 2, 3])
@np.errstate(all="ignore")
def test_sampled_values_lie_within(depth):
    rng = np.random.default_rng(depth)
    for _ in range(300):
        box = np.sort(rng.normal(size=(3, 2)))
        tree, values = drawn(rng, rng.uniform(*box.T, (50, 3)).T, depth)
        low, high = ends_of(tree, box.tolist().__getitem__)
        values = values[np.isfinite(values)]
        assert (low <= values + 1e-9 * abs(values)).all()
        assert (values - 1e-9 * abs(values) <= high).all()


def test_any_depth():
    tree = Leaf(0)
    for _ in range(20_000):
        tree = Node("sum", [tree, 1.0])
    assert ends_of(tree, lambda _: (0.0, 1.0)) == (20_000, 20_001)
