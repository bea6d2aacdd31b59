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
    point: Annotated[
        list[str] | None, typer.Option(help="A point to mediate, such as 2,2. May be repeated.")
    ] = None,
    maximal: Annotated[
        bool, typer.Option("--maximal", help="List the maximal mediated set of even vertices.")
    ] = False,
    method: options.Method = "auto",
    effort: options.Effort = "default",
    tol: options.Tol = None,
    max_cones: options.MaxCones = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    lattice: Annotated[bool, typer.Option("--lattice", help="Keep to integer points.")] = False,
) -> None:
    """Find a smallest mediated set that contains points of a simplex."""
    from mincone import mediated
    from mincone.mediated.simplex import point_text

    options.refuse_unknown_options(vertices)
    if maximal == bool(point):
        raise InputError("give either --point or --maximal")
    corners = list(map(_coordinates, vertices))
    if not point:
        with progress("searching"):
            members = mediated.maximal_set(corners)
        if as_json:
            say_json({"points": members})
        else:
            say("\n".join(map(point_text, members)))
        return
    with progress("searching"):
        found: mediated.MediatedSet | mediated.JointSet
        if len(point) == 1 and not lattice:
            found = mediated.mediated_set(
                corners, _coordinates(point[0]), method, effort, tol, max_cones, time_limit
            )
        elif (method, tol, max_cones) != ("auto", None, None):
            raise InputError("--method, --tol and --max-cones are for one point, without --lattice")
        else:
            points = list(map(_coordinates, point))
            found = mediated.joint_set(corners, points, lattice, effort, time_limit)
    if as_json:
        say_json({**vars(found), "size": found.size, "optimal": found.optimal})
    else:
        say(str(found))
