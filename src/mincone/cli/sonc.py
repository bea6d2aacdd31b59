"""``mincone sonc``."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mincone.cli import options
from mincone.cli.output import CHECK_FAILED, progress, say, say_json, warn
from mincone.control import Clock
from mincone.files import write_text

if TYPE_CHECKING:
    from mincone.sonc.reading.domain import Domain
    from mincone.sonc.reading.polynomial import Polynomial
    from mincone.sonc.result import Result


def show_reading(polynomial: "Polynomial", domain: "Domain") -> None:
    names = domain.own_variables(polynomial)
    warn(f"variables: {', '.join(names) or 'none'}")
    for note in polynomial.notes:
        warn(f"note: {note}")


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
        "integers": result.integers,
        "definitions": list(map(str, result.definitions)),
        "maximum": result.maximum,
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
    subject_to: options.SubjectTo = None,
    level: Annotated[
        int | None, typer.Option(help="The highest level of multipliers to try.")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="Split the domain until the relative gap is this small.")
    ] = None,
) -> None:
    """Bound a polynomial from below, or from above if its text starts with "maximize"."""
    clock = Clock(time_limit)  # Loading the solvers counts too.
    latest = Clock(None if time_limit is None else time_limit + options.GRACE)
    options.refuse_unknown_options([file])
    from mincone.sonc import bound
    from mincone.sonc.reading.polynomial import OutOfTime
    from mincone.sonc.reading.problem import read
    from mincone.sonc.solving.circuits.support import Overdue
    from mincone.sonc.solving.timing import clocks_for, enforced

    bound.cones_for(method, level, bool(subject_to))
    # A tree has no decomposition to print, so then only --gap asks for one.
    gap = bound.gap_for(gap, method, clock.limited and not decomposition)
    text = options.formula(file, bool(subject_to))
    clocks = clocks_for(clock, max(options.GRACE / 2, latest.remaining - clock.remaining))
    result = bound.UNREAD
    with suppress(OutOfTime, Overdue):
        with progress("reading"), enforced(clocks.proof):
            polynomial, domain, sense = read(text, subject_to, clocks.first)
        cones = bound.cones_for(method, level, bool(domain.constraints))
        show_reading(polynomial, domain)
        result = bound.unsolved(polynomial, domain, sense == "max")
        with progress("solving"), enforced(clocks.proof):
            wanted = certify or decomposition or certificate is not None
            solve = bound.solve_maximum if sense == "max" else bound.solve_problem
            solved = solve(polynomial, domain, cones, wanted, level, clocks, gap)
            result = replace(solved, _found=result._found)  # in case the local search is cut off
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
            what = "bound - f" if result.maximum else "f - bound"
            say("\n  ".join([f"{what} is a sum of {parts}:", *circuits]))
            for definition in result.definitions:
                say(f"where {definition}")
    if certificate is not None and result.certificate is None:
        warn("no certificate was written, since no bound was proven")
        raise typer.Exit(CHECK_FAILED)
