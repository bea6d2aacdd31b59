"""The cone graph of a representation."""

from typing import Any

import numpy as np

from mincone.core.rationals import fraction_text
from mincone.core.represent import represent
from mincone.core.representation import Representation
from mincone.plot.canvas import CYCLE, INK, INPUT, MEAN, PLAIN, RADIUS, Canvas, check_size, patches
from mincone.plot.layout import layered


def _arrow(canvas: Canvas, spots: list[tuple[float, float]], backward: bool, bow: bool) -> None:
    """A smooth arrow from rim to rim, with the spots between as control points."""
    points = np.array(spots)
    if len(points) > 2:  # A curve falls short of its control points, so push them outwards.
        points[1:-1] += (2 * points[1:-1] - points[:-2] - points[2:]) / (
            2 if len(points) == 3 else 7
        )
    if len(points) == 2:
        along = points[1] - points[0]
        points = np.insert(points, 1, points.mean(0) + 0.3 * bow * along[::-1] * [1, -1], axis=0)
    for end, inner in ((0, 1), (-1, -2)):
        towards = points[inner] - points[end]
        points[end] += RADIUS * towards / np.hypot(*towards)
    curve = [points[0]]
    for at in range(1, len(points) - 1):
        last = at == len(points) - 2
        curve += [points[at], points[-1] if last else (points[at] + points[at + 1]) / 2]
    codes = [patches.Path.MOVETO] + [patches.Path.CURVE3] * (len(curve) - 1)
    arrow = patches.FancyArrowPatch(
        path=patches.Path(curve, codes),
        arrowstyle="-|>",
        mutation_scale=11 * canvas.zoom,
        linewidth=(1.6 if backward else 1) * canvas.zoom,
        color=CYCLE if backward else INK,
    )
    canvas.ax.add_patch(arrow)


def cone_graph(representation: Any, ax: Any = None) -> Any:
    """Draw a representation, or ``represent(weights)``.

    Each variable points to the two whose product bounds its square. The mean is on top, inputs
    are blue and show their weights, and the edges that close a cycle are orange.

    Parameters
    ----------
    representation : Representation or sequence of numbers
        The cones, or weights to find them for.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the weights cannot be read.
    LimitError
        If the picture would hold more than 500 cones.
    MissingExtraError
        Without the extra `plot`.
    """
    found = (
        representation if isinstance(representation, Representation) else represent(representation)
    )
    check_size(found.size)
    mean = len(found.weights)
    children = {k: (i, j) for i, j, k in found.cones} or {mean: (found.weights.index(1),) * 2}
    spots, routes, backward = layered(children, mean)
    canvas = Canvas(ax, list(spots.values()))
    for (first, second), route in routes.items():
        two_way = (second, first) in routes
        _arrow(canvas, [spots[node] for node in route], (first, second) in backward, two_way)
    for node, (x, y) in spots.items():
        if not isinstance(node, int):
            continue
        canvas.disc((x, y), INPUT if node < mean else MEAN if node == mean else PLAIN)
        canvas.text((x, y), f"$x_{{{node}}}$")
        if node < mean:
            text = fraction_text(weight := found.weights[node])
            canvas.text(
                (x, y - RADIUS - 0.18), text if len(text) < 10 else f"≈{float(weight):.3g}", 9
            )
    return canvas.ax
