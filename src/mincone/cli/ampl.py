"""``mincone stub -AMPL``, as AMPL, JuMP and Pyomo call a solver."""

import os
import shlex
from collections.abc import Iterator
from typing import Any

import mincone
from mincone.cli.output import progress, say
from mincone.cli.worker import supervised
from mincone.control import Clock
from mincone.errors import InputError, MinconeError, quote
from mincone.files import write_text

_ALIASES = {
    "timelimit": "time_limit",
    "timelim": "time_limit",
    "mipgap": "mip_gap",
    "outlev": "verbose",
}


def _options(arguments: list[str]) -> dict[str, Any]:
    """``name=value`` or ``name value``, from the environment and then from the command."""
    try:
        words = [*shlex.split(os.environ.get("mincone_options", "")), *arguments]  # noqa: SIM112
    except ValueError as reason:
        raise InputError(f"mincone_options cannot be read: {reason}") from None
    words = [part for word in words for part in word.split("=", 1) if part]
    if len(words) % 2:
        raise InputError(f"the option {quote(words[-1])} has no value")
    return {
        _ALIASES.get(name, name): value for name, value in zip(words[::2], words[1::2], strict=True)
    }


def _job(path: str, given: dict[str, Any], clock: Clock) -> Iterator[tuple[str, str]]:
    """The message, and the text of the ``.sol`` file."""
    from mincone.conic.lowering.powers import Options
    from mincone.formats import solving
    from mincone.formats.nl import answers, reader
    from mincone.formats.solution import Solution
    from mincone.solvers.options import as_number
    from mincone.solving import Settings

    model, name = reader.read(path), f"mincone {mincone.__version__}"
    shape = model.options, (len(model.rows), len(model.columns))

    def answer(found: Solution) -> tuple[str, str]:
        value = "" if found.objective is None else f"; objective {found.objective:.10g}"
        message = "\n".join([f"{name}: {found.status}{value}", *found.warnings])
        known = found.duals or {}  # The file has room for all or none.
        duals = [known[row.name] for row in model.rows if row.name in known]
        duals *= len(duals) == len(model.rows)
        return message, answers.text(message, answers.code_of(found), *shape, duals, found.x or ())

    yield answer(Solution("user_limit"))
    try:
        solver, verbose = given.pop("solver", None), given.pop("verbose", "0") != "0"
        own = {
            key: value if as_number(value) is None else as_number(value)
            for key, value in given.items()
        }
        settings = Settings.of(own, clock, solver=solver, verbose=verbose)
        yield from map(answer, solving.stages(model, settings, Options()))
    except MinconeError as error:
        code = answers.REFUSED if isinstance(error, InputError) else answers.FAILURE
        yield f"{name}: {error}", answers.text(f"{name}: {error}", code, *shape)


def run(arguments: list[str]) -> None:
    stub, *words = (each for each in arguments if each not in ("-AMPL", "-s"))
    stub, given = stub.removesuffix(".nl"), _options(words)
    given.pop("wantsol", None)
    try:
        seconds = float(given.pop("time_limit", "inf"))
    except ValueError:
        raise InputError("time_limit must be a number of seconds") from None
    with progress("reading"):
        found = supervised(_job, (f"{stub}.nl", given), Clock(seconds), patient=True)
    write_text(f"{stub}.sol", found[1])
    say(found[0])
