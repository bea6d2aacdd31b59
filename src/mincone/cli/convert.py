"""``mincone convert``."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from mincone.cli import options
from mincone.cli.output import progress, rounding_note, say, say_json, warn
from mincone.errors import InputError, quote
from mincone.formats.unpacking import format_of

_SHOWN = 3


def _exp_notes(exp: Any) -> list[str]:
    distinct = list(dict.fromkeys(f"{low:.3g} to {high:.3g}" for low, high in exp.ranges))
    more = f", ... ({exp.cones} ranges; see --json)" * (len(distinct) > _SHOWN)
    return [
        f"{exp.cones} exponential cones became {exp.cones * exp.cones_each} quadratic cones, "
        f"{exp.cones_each} each",
        f"each logarithm is overstated by at most {exp.error:.2g} while its argument is in its "
        f"range: {', '.join(distinct[:_SHOWN])}{more}",
        "the file's bounds keep every argument in its range"
        if exp.covers
        else "the file's bounds do not keep every argument in its range, so check the solution",
    ]


def _within_cbf(
    file: str, output: Path, settings: Any, exp: bool, widen: float, scale: bool
) -> Any:
    """Every variable and row keeps its number."""
    from mincone.formats.cbf import conversion, model, reader

    result = conversion.convert(reader.read(file), settings, exp=exp, widen=widen, scale=scale)
    model.write(result.model, output)
    if result.power_cones and scale and not result.scaled:
        warn(
            f"note: the new variables are not scaled, since the file has more than "
            f"{conversion.MAX_SCALED:,} variables, rows and coefficients in all"
        )
    return result


def _between_formats(
    file: str, output: Path, settings: Any, exp: bool, widen: float, scale: bool
) -> Any:
    from mincone.formats import converting, solving, writers

    result = converting.convert(
        solving.read(file), kind := format_of(output), settings, exp, widen, scale
    )
    renamed = writers.write(result, kind, output)
    for note in result.notes:
        warn(f"note: {note}")
    if renamed:
        old, new = map(quote, renamed[0])
        warn(f"note: {len(renamed)} names had to change, such as {old} to {new}")
    return result


def command(
    file: options.ModelFile,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The .lp, .mps or .cbf file to write; perhaps with .gz."
        ),
    ],
    effort: options.Effort = "default",
    tol: options.Tol = None,
    as_json: options.Json = False,
    exp: Annotated[
        bool, typer.Option("--exp", help="Also approximate logarithms and exponentials, to --tol.")
    ] = False,
    widen: Annotated[
        float | None, typer.Option(help="With --exp, widen each range by this factor at both ends.")
    ] = None,
    no_scale: Annotated[
        bool, typer.Option("--no-scale", help="Leave the new variables in the file's own units.")
    ] = False,
) -> None:
    """Write a model as an LP, MPS or CBF file, with its powers as the fewest quadratic cones."""
    from mincone.conic.lowering.powers import Options

    settings = Options(effort, tol).checked()
    if widen is not None and not exp:
        raise InputError("--widen needs --exp")
    if widen is not None and not 0 < widen < math.inf:
        raise InputError(f"--widen must be a positive number, not {widen}")
    if (kind := format_of(output)) == "nl":
        raise InputError("mincone writes .lp, .mps and .cbf files, but no .nl file")
    convert = _within_cbf if kind == format_of(file) == "cbf" else _between_formats
    with progress("reading"):
        result = convert(file, output, settings, exp, widen or 1.0, not no_scale)
    if as_json:
        summary = {key: getattr(result, key) for key in ("power_cones", "cones", "error", "scaled")}
        say_json(summary | {"exp": result.exp and vars(result.exp)})
        return
    cones = result.cones - (result.exp.cones * result.exp.cones_each if result.exp else 0)
    say(f"{result.power_cones} power cones became {cones} quadratic cones in {output}")
    say(rounding_note(result.error))
    if result.exp:
        say("\n".join(_exp_notes(result.exp)))
