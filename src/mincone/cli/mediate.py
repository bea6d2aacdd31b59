"""``mincone mediate``."""

from typing import Annotated

import typer

from mincone.cli import options
from mincone.cli.output import progress, say, say_json
from mincone.errors import InputError


def _coordinates(text: str) -> list[str]:
    return text.strip("()[] ").split(",")


def command(
    vertices: Annotated[
        list[str], typer.Argument(help="The simplex's vertices, such as 0,0 4,2 2,4.")
    ],
    point: Annotated[str | None, typer.Option(help="The point to mediate, such as 2,2.")] = None,
    maximal: Annotated[
        bool, typer.Option("--maximal", help="List the maximal mediated set of even vertices.")
    ] = False,
    method: options.Method = "auto",
    effort: options.Effort = "default",
    tol: options.Tol = None,
    max_cones: options.MaxCones = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
) -> None:
    """Find a smallest mediated set that contains a point of a simplex."""
    from mincone import mediated
    from mincone.mediated.simplex import point_text

    options.refuse_unknown_options(vertices)
    if maximal == (point is not None):
        raise InputError("give either --point or --maximal")
    corners = list(map(_coordinates, vertices))
    if point is None:
        with progress("searching"):
            members = mediated.maximal_set(corners)
        if as_json:
            say_json({"points": members})
        else:
            say("\n".join(map(point_text, members)))
        return
    with progress("searching"):
        found = mediated.mediated_set(
            corners, _coordinates(point), method, effort, tol, max_cones, time_limit
        )
    if as_json:
        say_json({**vars(found), "size": found.size, "optimal": found.optimal})
    else:
        say(str(found))
