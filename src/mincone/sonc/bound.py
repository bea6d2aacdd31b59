"""Proven lower bounds on polynomials, with or without constraints."""

import math
import numbers
from dataclasses import replace
from typing import Any

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.errors import InputError, LimitError, quote
from mincone.sonc import minimum
from mincone.sonc.lemmas import job_for
from mincone.sonc.reading.domain import Domain, definitions_of
from mincone.sonc.reading.polynomial import OutOfTime, Polynomial
from mincone.sonc.reading.problem import read_problem
from mincone.sonc.result import Result
from mincone.sonc.solving.hierarchy import MAX_LEVEL
from mincone.sonc.solving.job import Effort, Job
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks, clocks_for

UNREAD = Result(
    -math.inf,
    "no-bound",
    False,
    Polynomial((), {}),
    notes=("the time limit ended before the input was read",),
    _found=(None, math.inf),
)


def _stated(polynomial: Polynomial, domain: Domain) -> dict[str, Any]:
    return {
        "polynomial": polynomial,
        "constraints": domain.constraints,
        "integers": tuple(polynomial.variables[axis] for axis in domain.integers),
        "definitions": definitions_of(polynomial, domain),
    }


def unsolved(
    polynomial: Polynomial, domain: Domain, maximum: bool = False, notes: tuple[str, ...] = ()
) -> Result:
    worst = -math.inf if maximum else math.inf
    result = Result(-worst, "no-bound", False, maximum=maximum, **_stated(polynomial, domain))
    return replace(result, notes=(*polynomial.notes, *notes), _found=(None, worst))


def gap_for(gap: Any, method: str, limited: bool) -> float | None:
    """Checks the gap. It is None if the domain is not to be split."""
    if gap is None:
        return SETTINGS.branching_gap if limited and method == "auto" else None
    if (
        isinstance(gap, bool)
        or not isinstance(gap, numbers.Real)
        or not 1e-9 <= float(gap) < math.inf
    ):
        raise InputError(f"gap must be a number from 1e-9 up, not {quote(gap)}")
    if method != "auto":
        raise InputError("method socp takes no gap; use method auto")
    return float(gap)


def solve_problem(
    polynomial: Polynomial,
    domain: Domain,
    cones: Options | None,
    certify: bool,
    level: int | None,
    clocks: Clocks,
    gap: float | None = None,
) -> Result:
    """With `cones`, one SOCP over a fixed cover, which takes no constraints or levels.

    With a `gap`, the domain is split until that is reached.
    """
    effort = Effort(level, gap, SETTINGS.proofs, certify, cones)
    if domain.is_plain:
        return minimum.solve(Job.plain(polynomial, domain), effort, clocks)
    if cones is not None:
        raise InputError("method socp takes only polynomials in real variables; use method auto")
    if gap is None and level is None:  # Only the tree knows of integers.
        effort = effort._replace(gap=SETTINGS.branching_gap, proofs=SETTINGS.unasked_proofs)
    if (job := job_for(polynomial, domain, clocks)) is None:
        note = "the time limit ended before each divisor and root was proven to be defined"
        return unsolved(polynomial, domain, notes=(note,))
    found = minimum.solve(job, effort, clocks)
    return replace(
        found,
        notes=(*polynomial.notes, *found.notes),
        _found=(job.point(found.point), found.value),
        _solved=found,
        **_stated(polynomial, domain),
    )


def solve_maximum(polynomial: Polynomial, *options: Any) -> Result:
    """The same for an upper bound."""
    found = solve_problem(polynomial.negated(), *options)
    return replace(
        found,
        bound=0 - found.bound,
        exact_bound=None if found.exact_bound is None else -found.exact_bound,
        polynomial=polynomial,
        maximum=True,
        _found=(found.point, 0 - found.value),
        _solved=found,
    )


def solve(polynomial: Polynomial, cones: Options | None, certify: bool, clock: Clock) -> Result:
    """The same on all of Rⁿ."""
    return solve_problem(polynomial, Domain(), cones, certify, None, clocks_for(clock))


def cones_for(method: Any, level: Any, constrained: bool) -> Options | None:
    """Checks the choice of method and level."""
    if not isinstance(method, str) or method not in ("auto", "socp"):
        hint = "; pass constraints by name" * isinstance(method, list | tuple)
        raise InputError(f"method is {quote(method)}, not one of auto, socp{hint}")
    if level is not None:
        if isinstance(level, bool) or not isinstance(level, numbers.Integral) or level < 0:
            raise InputError(f"level must be a whole number, 0 or more, not {quote(level)}")
        if int(level) > MAX_LEVEL:
            raise LimitError(f"level is {quote(level)}, beyond the limit of {MAX_LEVEL}")
    if method == "socp" and (constrained or level):
        raise InputError("method socp takes no constraints or levels; use method auto")
    return Options("fast") if method == "socp" else None


def _bound(
    maximum: bool,
    text: Any,
    method: str,
    certify: bool,
    time_limit: float | None,
    constraints: Any,
    level: int | None,
    gap: float | None,
) -> Result:
    cones_for(method, level, False)
    clocks = clocks_for(Clock(time_limit))
    gap = gap_for(gap, method, clocks.search.limited)
    try:
        objective, domain = read_problem(text, constraints, clocks.first, maximum)
    except OutOfTime:
        return unsolved(UNREAD.polynomial, Domain(), maximum, UNREAD.notes)
    cones = cones_for(method, level, bool(domain.constraints))
    solver = solve_maximum if maximum else solve_problem
    return solver(objective, domain, cones, certify, level, clocks, gap)


def lower_bound(
    polynomial: Any,
    method: str = "auto",
    certify: bool = True,
    time_limit: float | None = None,
    constraints: Any = None,
    level: int | None = None,
    gap: float | None = None,
) -> Result:
    """A proven γ with f(x) ≥ γ at every real point x that meets the constraints.

    The proof writes f − γ as a sum of squares, of nonnegative circuit polynomials, and of the
    constraints times nonnegative multipliers.

    Parameters
    ----------
    polynomial : str, sympy.Expr or tuple
        Text such as ``"3x^2y^4 - x*y + 1/2"``, a SymPy expression, or ``(exponents, coefficients)``
        with one row of exponents for each term. It may hold quotients, roots and absolute values,
        if the constraints keep each divisor from 0 and each root real.
    method : str, optional
        ``auto`` generates circuits until the bound is the best there is. ``socp`` is the paper's
        route, without constraints: one fixed cover by simplices, and one second-order cone program.
    certify : bool, optional
        Also prove the bound in exact arithmetic, which lowers it slightly.
    time_limit : float, optional
        Seconds after which the best bound so far is returned, and certified if asked. Until then
        the domain is split, as with ``gap=1e-6``.
    constraints : str or sequence, optional
        Texts such as ``"0 <= x <= 2"``, ``"x^2 + y^2 = 1"`` or ``"integer x, y; binary z"``, or
        SymPy relations.
    level : int, optional
        The highest level of multipliers to try. By default it rises while a gap to the best point
        remains and a modest budget of work lasts.
    gap : float, optional
        Split the domain until the bound is within this share of the best value found. Near a value
        of 0, the share is of the polynomial's largest term there, or of 1 if that is less.

    Returns
    -------
    Result
        The bound, its status and its certificate, and the best point found.

    Raises
    ------
    InputError
        If the polynomial or a constraint cannot be read, or is beyond a limit on size, or if a
        divisor or a root is not proven to be defined.

    Examples
    --------
    >>> result = lower_bound("1 + x^4y^2 + x^2y^4 - 3x^2y^2")
    >>> result.status, result.bound
    ('certified', 0.0)
    >>> round(lower_bound("x*y*z", constraints=["x^2 + y^2 + z^2 = 3"]).bound, 5)
    -1.0
    """
    return _bound(False, polynomial, method, certify, time_limit, constraints, level, gap)


def upper_bound(
    polynomial: Any,
    method: str = "auto",
    certify: bool = True,
    time_limit: float | None = None,
    constraints: Any = None,
    level: int | None = None,
    gap: float | None = None,
) -> Result:
    """A proven γ with f(x) ≤ γ at every point x that meets the constraints.

    Its certificate is that of the lower bound −γ on −f.

    Parameters
    ----------
    polynomial : str, sympy.Expr or tuple
        As in `lower_bound`.
    method : str, optional
        As in `lower_bound`.
    certify : bool, optional
        As in `lower_bound`.
    time_limit : float, optional
        As in `lower_bound`.
    constraints : str or sequence, optional
        As in `lower_bound`.
    level : int, optional
        As in `lower_bound`.
    gap : float, optional
        As in `lower_bound`.

    Returns
    -------
    Result
        The bound, which is inf if there is none, and the highest point found.

    Raises
    ------
    InputError
        As in `lower_bound`.

    Examples
    --------
    >>> upper_bound("x*y", constraints="x, y >= 0; x + y <= 7; integer x, y").bound
    12.0
    """
    return _bound(True, polynomial, method, certify, time_limit, constraints, level, gap)
