"""``mincone prove``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from mincone.cli import options
from mincone.cli.output import CHECK_FAILED, progress, say, say_json, warn
from mincone.cli.sonc import show_reading
from mincone.control import Clock
from mincone.files import write_text


def command(
    file: Annotated[
        str, typer.Argument(help="A text file, - for standard input, or the inequality itself.")
    ],
    subject_to: options.SubjectTo = None,
    certificate: Annotated[Path | None, typer.Option(help="Write the proof to this file.")] = None,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
) -> None:
    """Prove an inequality exactly, or find an exact counterexample."""
    clock = Clock(time_limit)  # Loading the solvers counts too.
    options.refuse_unknown_options([file])
    from mincone.sonc import inequalities
    from mincone.sonc.reading.polynomial import OutOfTime
    from mincone.sonc.reading.problem import read
    from mincone.sonc.solving.circuits.support import Overdue
    from mincone.sonc.solving.timing import clocks_for, enforced

    text, clocks = options.formula(file, False), clocks_for(clock, options.GRACE)
    verdict, shown = inequalities.LATE, 0
    with suppress(OutOfTime, Overdue):
        with progress("reading"), enforced(clocks.proof):
            problem = read(text, subject_to, clocks.first, to_prove=True)
        show_reading(problem.polynomial, problem.domain)
        with progress("proving"), enforced(clocks.proof):
            verdict, shown = inequalities.judge(problem, clocks), len(problem.polynomial.notes)
    for note in verdict.notes[shown:]:
        warn(f"note: {note}")
    if certificate is not None and verdict.certificate is not None:
        write_text(certificate, verdict.certificate + "\n")
    if as_json:
        say_json({key: getattr(verdict, key) for key in ("status", "variables", "point", "notes")})
    else:
        say(str(verdict))
    if verdict.status != "proven":
        raise typer.Exit(CHECK_FAILED)
