"""What the pictures share: colours, axes sized to their content, labelled discs, and saving."""

import os
from collections.abc import Sequence
from typing import Any

from mincone.errors import InputError, LimitError, import_extra
from mincone.files import FilePath, atomic_writer

matplotlib = import_extra("matplotlib", "plot")
patches = import_extra("matplotlib.patches", "plot")

# Okabe and Ito's colours, which stay apart for colour-blind readers and in grey.
INK, CYCLE, BLUE = "#333333", "#D55E00", "#0072B2"
INPUT, MEAN, PLAIN = "#CFE6F5", "#F9DDA0", "#FFFFFF"

MAX_NODES = 500
RADIUS = 0.32
_UNIT = 0.62  # inches
_FORMATS = ("png", "svg", "pdf")

Spot = tuple[float, float]


def check_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise LimitError(f"a picture is limited to {MAX_NODES} cones, not {nodes:,}")


class Canvas:
    """Axes that show a box of data units. Text and lines are scaled to fit them."""

    def __init__(self, ax: Any, spots: Sequence[Spot], margin: float = 0.8) -> None:
        xs, ys = zip(*spots, strict=True)
        width, height = max(xs) - min(xs) + 2 * margin, max(ys) - min(ys) + 2 * margin
        if ax is None:
            pyplot = import_extra("matplotlib.pyplot", "plot")
            unit = min(_UNIT, 100 / max(width, height))
            ax = pyplot.figure(figsize=(unit * width, unit * height)).add_axes((0, 0, 1, 1))
        ax.set(xlim=(min(xs) - margin, max(xs) + margin), ylim=(min(ys) - margin, max(ys) + margin))
        ax.set_aspect("equal")
        ax.set_axis_off()
        self.ax = ax
        self.zoom = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi / width / _UNIT

    def text(self, spot: Spot, text: str, size: float = 11, **style: Any) -> None:
        style = {"ha": "center", "va": "center", "color": INK, "zorder": 4, **style}
        self.ax.text(*spot, text, fontsize=size * self.zoom, **style)

    def line(self, *spots: Spot, color: str = INK, width: float = 1, **style: Any) -> None:
        xs, ys = zip(*spots, strict=True)
        self.ax.plot(xs, ys, color=color, linewidth=width * self.zoom, zorder=1, **style)

    def disc(self, spot: Spot, fill: str, radius: float = RADIUS, **style: Any) -> None:
        style = {"edgecolor": INK, "linewidth": self.zoom, "zorder": 3, **style}
        self.ax.add_patch(patches.Circle(spot, radius, facecolor=fill, **style))


def file_format(path: FilePath) -> str:
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError("the picture's file name must end in .png, .svg or .pdf")
    return suffix


def save(ax: Any, path: FilePath) -> None:
    """Write the figure atomically and close it. The same picture gives the same bytes."""
    kind, figure = file_format(path), ax.figure
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    dpi = min(200, 8000 / max(figure.get_size_inches()))
    with matplotlib.rc_context({"svg.hashsalt": "mincone"}), atomic_writer(path) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata=metadata, bbox_inches="tight")
    import_extra("matplotlib.pyplot", "plot").close(figure)
