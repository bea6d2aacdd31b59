"""A mediated set on its line or in its triangle."""

import math
from typing import Any

import numpy as np

from mincone.errors import InputError
from mincone.mediated import JointSet, MediatedSet
from mincone.mediated.simplex import Point, point_text, weights_of
from mincone.plot.canvas import BLUE, INK, INPUT, MEAN, PLAIN, Canvas, Spot, check_size

_Set = MediatedSet | JointSet

_SIDE = 7.5
_DOT = 0.09


def _labels(found: _Set) -> dict[Point, str]:
    """Coordinates while they are short; otherwise the names of the variables."""
    texts = {point: point_text(point) for point in found.vertices + found.points}
    if max(map(len, texts.values())) <= 15 and found.size <= 14:
        return texts
    return {point: f"$x_{{{at}}}$" for at, point in enumerate(texts)}


def _fill(found: _Set, point: Point) -> str:
    targets = found.targets if isinstance(found, JointSet) else (found.point,)
    return MEAN if point in targets else INPUT if point in found.vertices else PLAIN


def _on_line(found: _Set, shares: dict[Point, Point], ax: Any) -> Any:
    """Each point gets a row above the line, so that labels cannot collide."""
    start, end = sorted(range(2), key=found.vertices.__getitem__)
    x = {point: _SIDE * float(weights[end]) for point, weights in shares.items()}
    labels = _labels(found)
    canvas = Canvas(ax, [(0, 0), (_SIDE, 0.7 * found.size)])
    canvas.line((0, 0), (_SIDE, 0), width=1.4)
    for vertex in (found.vertices[start], found.vertices[end]):
        canvas.text((x[vertex], -0.35), labels[vertex], 10)
    for point in x:
        canvas.disc((x[point], 0), _fill(found, point), _DOT)
    rows = sorted(
        zip(found.points, found.parents, strict=True), key=lambda r: abs(x[r[0]] - x[r[1][0]])
    )
    for row, (point, pair) in enumerate(rows, 1):
        y = 0.7 * row
        canvas.line(*((x[parent], y) for parent in pair), color=BLUE, marker="|")
        for member in (point, *pair):
            canvas.line((x[member], 0), (x[member], y), color="#C8C8C8", width=0.5)
        canvas.disc((x[point], y), _fill(found, point), _DOT)
        backing = {"color": "white", "pad": 0.5}
        canvas.text((x[point], y + 0.27), labels[point], 10, bbox=backing)
    return canvas.ax


def _corners(found: _Set) -> Any:
    """The triangle's own shape if it lies in the plane and is not too thin; else equilateral."""
    if len(found.vertices[0]) == 2:
        moved = [[a - b for a, b in zip(v, found.vertices[0], strict=True)] for v in found.vertices]
        extent = max(max(axis) - min(axis) for axis in zip(*moved, strict=True))
        corners = np.array([[float(x / extent) for x in vertex] for vertex in moved])
        if abs(np.linalg.det(corners[1:])) > 0.2:
            return _SIDE * corners
    return _SIDE * np.array([[0, 0], [1, 0], [0.5, math.sqrt(3) / 2]])


def _place_labels(
    canvas: Canvas, spots: dict[Point, Any], labels: dict[Point, str], ink: Any
) -> None:
    """Put each label at the nearest spot that is clear of the others, the dots and the lines."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    boxes = [(spot, np.array([_DOT, _DOT])) for spot in spots.values()]
    for point, spot in spots.items():
        half = np.array([0.22 if "$" in labels[point] else 0.062 * len(labels[point]) + 0.05, 0.15])
        gaps = np.repeat([0.13, 0.3, 0.6, 1.0, 1.5, 2.2], len(around))
        directions = np.tile(around, (6, 1))
        reach = 1 / np.abs(directions / half).max(axis=1)
        options = spot + directions * (reach + gaps)[:, None]
        cost = 6 * gaps + (np.abs(options[:, None] - ink) < half).all(axis=2).sum(axis=1)
        for centre, size in boxes:
            cost += 1000 * (np.abs(options - centre) < half + size + 0.03).all(axis=1)
        best = int(np.argmin(cost))
        boxes.append((options[best], half))
        canvas.text(tuple(options[best]), labels[point], 10)
        if gaps[best] > 0.2:
            tip: Spot = tuple(spot + directions[best] * gaps[best])
            canvas.line(tuple(spot), tip, color="#888888", width=0.5)


def _in_triangle(found: _Set, shares: dict[Point, Point], ax: Any) -> Any:
    corners = _corners(found)
    spots = {point: np.array(weights, float) @ corners for point, weights in shares.items()}
    canvas = Canvas(ax, [tuple(corner) for corner in corners], margin=1.2)
    sides = [(found.vertices[at - 1], found.vertices[at]) for at in range(3)]
    for a, b in sides:
        canvas.line(spots[a], spots[b], color=INK, width=1.2)
    for a, b in found.parents:
        canvas.line(spots[a], spots[b], color=BLUE)
    for point, spot in spots.items():
        canvas.disc(spot, _fill(found, point), _DOT)
    ink = np.concatenate(
        [np.linspace(spots[a], spots[b], 120) for a, b in (*sides, *found.parents)]
    )
    _place_labels(canvas, spots, _labels(found), ink)
    return canvas.ax


def mediated_set(found: MediatedSet | JointSet, ax: Any = None) -> Any:
    """Draw a set with two or three vertices. Each point is the middle of a blue segment.

    Parameters
    ----------
    found : MediatedSet or JointSet
        The set.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the set has more than three vertices.
    LimitError
        If the picture would hold more than 500 cones.
    MissingExtraError
        Without the extra `plot`.
    """
    if not isinstance(found, _Set):
        raise InputError(f"expected a MediatedSet, not {type(found).__name__}")
    if len(found.vertices) not in (2, 3):
        raise InputError(
            f"a set can be drawn on a line or in a triangle, not with {len(found.vertices)} "
            "vertices; draw its cone graph instead"
        )
    check_size(found.size)
    shares = {point: weights_of(found.vertices, point) for point in found.vertices + found.points}
    return (_on_line if len(found.vertices) == 2 else _in_triangle)(found, shares, ax)
