"""The incumbent and the bound of a search over integers, against time."""

from typing import Any

from mincone.errors import InputError, import_extra
from mincone.plot.canvas import BLUE, CYCLE


def progress(result: Any, ax: Any = None) -> Any:
    """Draw the best objective so far, and the bound, over the seconds of a search.

    Parameters
    ----------
    result : object
        What ``cvx.report``, ``solve_file`` or another front end's ``solve`` has returned.
    ax : matplotlib.axes.Axes, optional
        By default, new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If the result is not that of a search over integers.
    """
    if not (moments := getattr(result, "progress", ())):
        raise InputError(
            "this result has no progress to draw, which only a search over integers leaves"
        )
    ax = (
        ax
        or import_extra("matplotlib.pyplot", "plot")
        .figure(figsize=(6, 3.4), layout="constrained")
        .subplots()
    )
    for name, label, colour in ("objective", "best plan", BLUE), ("bound", "bound", CYCLE):
        if points := [
            (m.seconds, getattr(m, name)) for m in moments if getattr(m, name) is not None
        ]:
            ax.step(*zip(*points, strict=True), where="post", label=label, color=colour)
    ax.set(xlabel="seconds", ylabel="objective", xlim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax
