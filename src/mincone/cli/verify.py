"""``mincone verify``."""

from typing import Annotated

import typer

from mincone import Representation
from mincone.cli import options
from mincone.cli.output import reject, say, say_json
from mincone.core.representation import WrongRepresentation
from mincone.files import read_text


def command(
    file: Annotated[str, typer.Argument(help="A saved representation, or - for standard input.")],
    as_json: options.Json = False,
) -> None:
    """Check, in exact arithmetic, that a file's cones represent its weights."""
    try:
        found = Representation.from_json(read_text(file))
    except WrongRepresentation as fault:
        reject(fault, as_json)
    if as_json:
        say_json({"valid": True, "weights": found.weights, "size": found.size})
    else:
        say(f"valid: {found.size} cones represent the {len(found.weights)} weights exactly")
