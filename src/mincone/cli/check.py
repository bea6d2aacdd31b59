"""``mincone check``."""

from typing import Annotated

import typer

from mincone.cli import options
from mincone.cli.output import progress, reject, say, say_json
from mincone.files import read_text


def command(
    file: Annotated[str, typer.Argument(help="A SONC certificate, or - for standard input.")],
    as_json: options.Json = False,
    problem: Annotated[
        str | None,
        typer.Option(help="Confirm that it is about this problem or inequality: a file, or text."),
    ] = None,
) -> None:
    """Check a SONC certificate in exact arithmetic, and print what it proves."""
    from mincone.sonc.proof import certificate, claims
    from mincone.sonc.reading.problem import read_either

    given = None if problem is None else read_either(options.formula(problem, False))
    try:
        with progress("checking"):
            proof = certificate.check(read_text(file))
    except certificate.WrongCertificate as fault:
        reject(fault, as_json)
    if given and (why := claims.difference(proof, given)):
        reject(certificate.WrongCertificate(f"it is not about that problem: {why}"), as_json)
    proof, legend = claims.unambiguous(proof)
    if as_json:
        say_json(
            {
                "valid": True,
                "polynomial": str(proof.polynomial),
                "bound": proof.bound,
                "constraints": list(map(str, proof.constraints)),
                "infeasible": proof.infeasible,
                "variables": proof.polynomial.variables,
                "renamed": legend,
                "strict": proof.strict,
                "integers": proof.integers,
                "definitions": list(map(str, proof.definitions)),
            }
        )
        return
    say(claims.text_of(proof, legend))
    if given and given.sense == "max" and proof.bound is not None:
        say(f"so the given maximum is at most {certificate.rounded_down(-proof.bound, True)}")
    elif given:
        say(f"this is the given {'inequality' if given.sense[:1] == '>' else 'problem'}")
