"""``mincone sonc``."""

import math
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mincone.cli import options
from mincone.cli.output import CHECK_FAILED, progress, say, say_json, warn
from mincone.control import Clock
from mincone.files import read_text, write_text

if TYPE_CHECKING:
    from mincone.sonc.result import Result

_GRACE = 1.0  # seconds past the limit; starting and ending the process take the rest of two


def _is_inline(argument: str, constrained: bool) -> bool:
    """A path that does not exist is reported as such, unless it looks like a formula."""
    if argument == "-" or os.path.exists(argument):
        return False
    if re.search(r"[\^*+²<>=≤≥]", argument):
        return True
    return constrained and not re.search(r"\.[a-zA-Z]\w*$", argument)


def _as_json(result: "Result") -> dict[str, Any]:
    keys = "status", "bound", "exact_bound", "converged", "variables", "point", "value", "gap"
    data = {key: getattr(result, key) for key in keys}
    data |= {key: None for key in ("bound", "value", "gap") if not math.isfinite(data[key])}
    constraints = list(map(str, result.constraints))
    return data | {
        "constraints": constraints,
        "level": result.level,
        "boxes": result.boxes,
        "notes": result.notes,
    }


def command(
    file: Annotated[
        str, typer.Argument(help="A text file, - for standard input, or the polynomial itself.")
    ],
    method: Annotated[str, typer.Option(help="auto, or socp for one fixed cover.")] = "auto",
    certificate: Annotated[Path | None, typer.Option(help="Write the proof to this file.")] = None,
    certify: Annotated[bool, typer.Option(help="Prove the bound exactly.")] = True,
    decomposition: Annotated[
        bool, typer.Option("--decomposition", help="Print the circuit polynomials.")
    ] = False,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(help='A constraint such as "0 <= x <= 2". May be repeated.'),
    ] = None,
    level: Annotated[
        int | None, typer.Option(help="The highest level of multipliers to try.")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="Split the domain until the relative gap is this small.")
    ] = None,
) -> None:
    """Bound a polynomial from below, on all of R^n or under constraints."""
    clock = Clock(time_limit)  # Loading the solvers counts too.
    latest = Clock(None if time_limit is None else time_limit + _GRACE)
    options.refuse_unknown_options([file])
    from mincone.sonc import bound
    from mincone.sonc.reading.polynomial import OutOfTime
    from mincone.sonc.reading.problem import read_problem
    from mincone.sonc.solving.circuits.support import Overdue
    from mincone.sonc.solving.timing import clocks_for, enforced

    bound.cones_for(method, level, bool(subject_to))
    # A tree has no decomposition to print, so then only --gap asks for one.
    gap = bound.gap_for(gap, method, clock.limited and not decomposition)
    text = file if _is_inline(file, bool(subject_to)) else read_text(file)
    clocks = clocks_for(clock, max(_GRACE / 2, latest.remaining - clock.remaining))
    result = bound.UNREAD
    with suppress(OutOfTime, Overdue):
        with progress("reading"), enforced(clocks.proof):
            polynomial, domain = read_problem(text, subject_to, clocks.first)
        cones = bound.cones_for(method, level, bool(domain.constraints))
        warn(f"variables: {', '.join(polynomial.variables) or 'none'}")
        for note in polynomial.notes:
            warn(f"note: {note}")
        result = replace(
            result, polynomial=polynomial, constraints=domain.constraints, notes=polynomial.notes
        )
        with progress("solving"), enforced(clocks.proof):
            wanted = certify or decomposition or certificate is not None
            solved = bound.solve_problem(polynomial, domain, cones, wanted, level, clocks, gap)
            result = replace(solved, _found=(None, math.inf))  # in case the local search is cut off
            result = replace(solved, _found=(solved.point, solved.value))
    for note in result.notes[len(result.polynomial.notes) :]:
        warn(f"note: {note}")
    if certificate is not None and result.certificate is not None:
        write_text(certificate, result.certificate + "\n")
    circuits = (
        result.decomposition()
        if decomposition and result.status == "certified" and not result.boxes
        else None
    )
    if as_json:
        say_json(_as_json(result) | ({"decomposition": circuits} if decomposition else {}))
    else:
        say(str(result))
        if circuits is not None:
            plain = not (result.constraints or result.level)
            parts = (
                "monomial squares and these circuits" if plain else "nonnegative terms and these"
            )
            say("\n  ".join([f"f - bound is a sum of {parts}:", *circuits]))
    if certificate is not None and result.certificate is None:
        warn("no certificate was written, since no bound was proven")
        raise typer.Exit(CHECK_FAILED)
