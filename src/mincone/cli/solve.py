"""``mincone solve``."""

import sys
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from mincone.cli import options
from mincone.cli.output import CHECK_FAILED, progress, rounding_note, say, say_json, warn
from mincone.control import Clock

_SHOWN = 20
_NO_ANSWER: dict[str, Any] = {
    "status": "user_limit",
    **dict.fromkeys(("objective", "x", "solver", "bound", "gap")),
    "error": 0.0,
    "checked": None,
    "warnings": (),
    "exp": None,
}


def _job(
    file: str, solver: str | None, effort: str, tol: float | None, scale: bool, clock: Clock
) -> Iterator[dict[str, Any]]:
    from mincone.conic.lowering.powers import Options
    from mincone.formats.cbf import reader, solving

    settings = Options(effort, tol).checked()
    model = reader.read(file, solving.MAX_ENTRIES)
    return map(vars, solving.stages(model, solver, clock, settings, scale))


def _show(result: dict[str, Any]) -> None:
    x, solver = result["x"], result["solver"]
    say(f"status: {result['status']}" + f" ({solver})" * bool(solver))
    if x is not None:
        say(f"objective: {result['objective']:.9g}")
        more = f" ... ({len(x)} in all; see --json)" * (len(x) > _SHOWN)
        say("x: " + " ".join(f"{value:.7g}" for value in x[:_SHOWN]) + more)
    if result["bound"] is not None and result["gap"] != 0:
        gap = "" if result["gap"] is None else f", a gap of {result['gap']:.2g}"
        say(f"bound: {result['bound']:.9g}{gap}")
    if solver:
        say(rounding_note(result["error"]))
    else:
        say("the time ran out before a solver was reached")
    if (exp := result["exp"]) and exp["cones_each"]:
        say(
            f"{exp['cones']} exponential cones became {exp['cones_each']} quadratic cones each, "
            f"accurate to {exp['error']:.2g} on ranges within {exp['range'][0]:.3g} to "
            f"{exp['range'][1]:.3g}" + ", which do not cover every candidate" * (not exp["covers"])
        )
    if result["checked"] is not None:
        say("check: passed" if result["checked"] else "check: FAILED")


def command(
    file: options.CbfFile,
    solver: Annotated[
        str | None, typer.Option(help="A CVXPY solver name; by default, one that fits.")
    ] = None,
    effort: options.Effort = "default",
    tol: options.Tol = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    no_scale: Annotated[
        bool, typer.Option("--no-scale", help="Give the solver the model in the file's own units.")
    ] = False,
) -> None:
    """Solve a CBF file, and check the answer."""
    from mincone.cli.worker import supervised

    clock = Clock(time_limit)
    with progress("reading"):
        arguments = file, solver, effort, tol, not no_scale
        result = supervised(_job, arguments, clock, stdin=file in ("-", "/dev/stdin"))
    result = result or _NO_ANSWER | {"solver": solver and solver.upper()}
    if as_json:
        say_json(result)
    else:
        _show(result)
    for note in result["warnings"]:
        warn(f"warning: {note}")
    if result["checked"] is False:
        sys.exit(CHECK_FAILED)
