"""Proofs and counterexamples for inequalities."""

import json
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from mincone.control import Clock
from mincone.sonc.decision import decide
from mincone.sonc.lemmas import job_for
from mincone.sonc.proof.counterexample import counterexample
from mincone.sonc.reading.polynomial import OutOfTime
from mincone.sonc.reading.problem import Problem, read
from mincone.sonc.solving.timing import Clocks, clocks_for


@dataclass(frozen=True)
class Verdict:
    """What `prove` returns."""

    status: str  # "proven", "refuted" or "unknown"
    certificate: str | None = field(default=None, repr=False)  # the proof's JSON text
    variables: tuple[str, ...] = ()
    point: tuple[Fraction, ...] | None = None  # the counterexample, in the order of `variables`
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        if self.point is not None:
            where = ", ".join(f"{n} = {x}" for n, x in zip(self.variables, self.point, strict=True))
            return "refuted" + f": it is false at {where}" * bool(where)
        return "proven" if self.certificate else "unknown: no proof and no counterexample was found"


LATE = Verdict("unknown", notes=("the time limit ended",))


def judge(problem: Problem, clocks: Clocks) -> Verdict:
    polynomial, domain, relation = problem
    names = domain.own_variables(polynomial)
    notes = polynomial.notes
    if (job := job_for(polynomial, domain, clocks, relation)) is None:
        return Verdict("unknown", None, names, None, notes + LATE.notes)
    text, points = decide(job, clocks)
    if text:
        data = json.loads(text)
        if data.get("level", data["bound"]) is None:
            notes += ("no point meets the constraints, so any inequality holds on them",)
        return Verdict("proven", text, names, None, notes)
    for rough in points:
        if (point := counterexample(job.source.claim, rough)) is not None:
            return Verdict("refuted", None, names, point, notes)
    if points:
        where = ", ".join(f"{name} = {x:.7g}" for name, x in zip(names, points[0], strict=True))
        notes += (f"the claim comes nearest to failing, or fails, at about {where}",)
    return Verdict("unknown", None, names, None, notes + LATE.notes * clocks.search.expired)


def prove(inequality: Any, constraints: Any = None, time_limit: float | None = None) -> Verdict:
    """Prove an inequality at every point that meets the constraints, or refute it.

    Both the proof and the counterexample are exact. Equality may hold at some points.

    Parameters
    ----------
    inequality : str or SymPy relation
        One relation with ``<=``, ``>=``, ``<`` or ``>``. Each side is written as for
        `lower_bound`, so it may hold quotients, roots and absolute values.
    constraints : str or sequence, optional
        As in `lower_bound`.
    time_limit : float, optional
        Seconds after which the answer is "unknown". Without it, a fixed budget of work ends the
        search.

    Returns
    -------
    Verdict
        Its `status` is "proven", with a `certificate` that the larger side less the smaller is
        not negative; "refuted", with a `point` of Fractions for its `variables`; or "unknown".

    Raises
    ------
    InputError
        If the text cannot be read, or a divisor or a root is not proven to be defined.

    Examples
    --------
    >>> prove("a/(b + c) + b/(c + a) + c/(a + b) >= 3/2", "a, b, c > 0").status
    'proven'
    >>> print(prove("x^2 >= x", "0 <= x <= 3"))
    refuted: it is false at x = 1/2
    """
    clocks = clocks_for(Clock(time_limit))
    try:
        problem = read(inequality, constraints, clocks.first, to_prove=True)
    except OutOfTime:
        return LATE
    return judge(problem, clocks)
