"""The binary tree of a successive sequence."""

from typing import Any, NamedTuple

from mincone.errors import InputError
from mincone.mediated import Tree
from mincone.plot.canvas import INPUT, MEAN, PLAIN, Canvas, Spot, check_size

_MAX_EXPANDED = 70


class _Shape(NamedTuple):
    """A drawn subtree with its root at x = 0."""

    nodes: list[tuple[Spot, Spot | None, Tree, bool]]  # spot, parent's spot, node, on the spine
    edges: list[tuple[float, float]]  # the leftmost and rightmost x at each depth


def _lone(node: Tree, spine: bool) -> _Shape:
    return _Shape([((0, 0), None, node, spine)], [(0, 0)])


def _join(node: Tree, left: _Shape, right: _Shape | None) -> _Shape:
    """Hang one or two subtrees under a node, as close together as their outlines allow."""
    placed = [(left, 0.0, True)]
    if right is not None:
        gap = max(a[1] - b[0] for a, b in zip(left.edges, right.edges, strict=False)) + 1
        placed = [(left, -gap / 2, True), (right, gap / 2, False)]
    joined = _lone(node, True)
    for shape, shift, spine in placed:
        for (x, y), parent, member, on_spine in shape.nodes:
            above = (0.0, 0.0) if parent is None else (parent[0] + shift, parent[1] - 1)
            joined.nodes.append(((x + shift, y - 1), above, member, on_spine and spine))
        for depth, (low, high) in enumerate(shape.edges, 1):
            if depth < len(joined.edges):
                joined.edges[depth] = joined.edges[depth][0], high + shift
            else:
                joined.edges.append((low + shift, high + shift))
    return joined


def tree(root: Tree, ax: Any = None) -> Any:
    """Draw a tree, with its sequence down the left in orange and its leaves in blue.

    In a large tree, a right subtree is just a dashed node, since it repeats one on the left.

    Parameters
    ----------
    root : Tree
        As `mincone.mediated.tree` returns it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    LimitError
        If the picture would hold more than 500 cones.
    MissingExtraError
        Without the extra `plot`.
    """
    if not isinstance(root, Tree):
        raise InputError(f"expected a Tree, not {type(root).__name__}")
    check_size(root.height)
    spine = [root]
    while spine[-1].left is not None:
        spine.append(spine[-1].left)
    sizes: dict[Tree | None, int] = {None: 0}
    for node in reversed(spine):
        sizes[node] = 1 + sizes[node.left] + sizes.get(node.right, 1)
    expanded = sizes[root] <= _MAX_EXPANDED
    shape = _lone(spine.pop(), True)
    shapes: dict[Tree, _Shape] = {}
    for node in reversed(spine):
        right = None if node.right is None else shapes.get(node.right, _lone(node.right, False))
        shape = _join(node, shape, right)
        if expanded:
            shapes[node] = shape
    canvas = Canvas(ax, [spot for spot, *_ in shape.nodes], margin=0.5)
    short = all(node.label < 10_000 for _, _, node, _ in shape.nodes)
    for spot, parent, node, on_spine in shape.nodes:
        if parent is not None:
            canvas.line(spot, parent)
        if not node.height:
            canvas.disc(spot, INPUT)
            canvas.text(spot, "$q$" if node.label == root.label else "$p$")
            continue
        canvas.disc(
            spot, MEAN if on_spine else PLAIN, linestyle="-" if on_spine or expanded else "--"
        )
        canvas.text(
            spot,
            str(node.label) if short else f"$q_{{{node.height}}}$",
            10 if root.height < 10 else 8.5,
        )
    return canvas.ax
