"""``mincone solve``."""

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from mincone.cli import options
from mincone.cli.output import CHECK_FAILED, progress, rounding_note, say, say_json, warn
from mincone.control import Clock
from mincone.errors import printable
from mincone.files import write_text

_SHOWN = 20
_NO_ANSWER: dict[str, Any] = {
    "status": "user_limit",
    **dict.fromkeys(("objective", "x", "solver", "bound", "gap", "values", "duals")),
    "feasible": False,
    "error": 0.0,
    "checked": None,
    "warnings": (),
    "exp": None,
}


def _job(
    file: str, given: dict[str, Any], effort: str, conflict: bool, clock: Clock
) -> Iterator[dict[str, Any]]:
    from mincone.conic.lowering.powers import Options
    from mincone.formats import solving
    from mincone.solving import Settings

    options = Options(effort, given["tol"]).checked()
    settings = Settings.of({key: given.pop(key) for key in ("mip_gap", "threads")}, clock, **given)
    for found in solving.stages(model := solving.read(file), settings, options):
        result = vars(found) | {"values": found.values if found.names else None}
        del result["names"], result["progress"]
        yield result
        if not clock.tick(f"solving with {found.solver}"):
            return
    if conflict and found.status == "infeasible":
        yield result | {"conflict": repr(solving.conflict(model, settings))}


def _solution_file(result: dict[str, Any]) -> str:
    """As Gurobi and SCIP read one."""
    values = result["values"] or {f"x{at}": value for at, value in enumerate(result["x"])}
    lines = [f"# {result['status']}, objective {result['objective']!r}"]
    return "\n".join(
        [*lines, *(f"{printable(name)} {value!r}" for name, value in values.items()), ""]
    )


def _show(result: dict[str, Any]) -> None:
    x, solver = result["x"], result["solver"]
    say(f"status: {result['status']}" + f" ({solver})" * bool(solver))
    if x is not None:
        say(f"objective: {result['objective']:.9g}")
        more = f" ... ({len(x)} in all; see --json)" * (len(x) > _SHOWN)
        if result["values"]:
            pairs = islice(result["values"].items(), _SHOWN)
            say("\n".join(f"  {name} = {value:.7g}" for name, value in pairs) + more)
        else:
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
    if result.get("conflict"):
        say(result["conflict"])


def command(
    file: options.ModelFile,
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
    mip_gap: Annotated[
        float | None, typer.Option(help="End a search over integers at this relative gap.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="How many cores a search may use.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write each variable's name and value here."),
    ] = None,
    conflict: Annotated[
        bool,
        typer.Option(
            "--conflict", help="If it is infeasible, show rows that cannot hold together."
        ),
    ] = False,
) -> None:
    """Solve an NL, MPS, LP or CBF file, and check the answer."""
    from mincone.cli.worker import supervised

    clock = Clock(time_limit)
    with progress("reading"):
        given = {"solver": solver, "tol": tol, "scale": not no_scale, "mip_gap": mip_gap}
        arguments = file, given | {"threads": threads}, effort, conflict
        result = supervised(_job, arguments, clock, stdin=file in ("-", "/dev/stdin"))
    result = result or _NO_ANSWER | {"solver": solver and solver.upper()}
    if as_json:
        say_json(result)
    else:
        _show(result)
    for note in result["warnings"]:
        warn(f"warning: {note}")
    if output and result["x"] is not None:
        write_text(output, _solution_file(result))
    elif output:
        warn(f"note: there is no point, so {output} was not written")
    if result["checked"] is False:
        sys.exit(CHECK_FAILED)
