"""``mincone convert``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mincone.cli import options
from mincone.cli.output import progress, rounding_note, say, say_json, warn
from mincone.errors import InputError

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


def command(
    file: options.CbfFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write; gzipped if it ends in .gz.")
    ],
    effort: options.Effort = "default",
    tol: options.Tol = None,
    as_json: options.Json = False,
    exp: Annotated[
        bool, typer.Option("--exp", help="Also approximate EXP and EXP* cones, to --tol.")
    ] = False,
    widen: Annotated[
        float | None, typer.Option(help="With --exp, widen each range by this factor at both ends.")
    ] = None,
    no_scale: Annotated[
        bool, typer.Option("--no-scale", help="Leave the new variables in the file's own units.")
    ] = False,
) -> None:
    """Replace the power cones of a CBF file with quadratic cones."""
    from mincone.conic.lowering.powers import Options
    from mincone.formats.cbf import conversion, model, reader

    settings = Options(effort, tol).checked()
    if widen is not None and not exp:
        raise InputError("--widen needs --exp")
    with progress("reading"):
        factor = 1.0 if widen is None else widen
        result = conversion.convert(
            reader.read(file), settings, exp=exp, widen=factor, scale=not no_scale
        )
        model.write(result.model, output)
    if result.power_cones and not (result.scaled or no_scale):
        warn(
            f"note: the new variables are not scaled, since the file has more than "
            f"{conversion.MAX_SCALED:,} variables, rows and coefficients in all"
        )
    if as_json:
        summary = {key: getattr(result, key) for key in ("power_cones", "cones", "error", "scaled")}
        say_json(summary | {"exp": result.exp and vars(result.exp)})
        return
    cones = result.cones - (result.exp.cones * result.exp.cones_each if result.exp else 0)
    say(f"{result.power_cones} power cones became {cones} quadratic cones in {output}")
    say(rounding_note(result.error))
    if result.exp:
        say("\n".join(_exp_notes(result.exp)))
