"""Proven lower bounds on polynomials, with or without constraints."""

import math
import numbers
import sys
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.errors import InputError, LimitError, quote
from mincone.sonc.proof import certificate
from mincone.sonc.proof.argument import Argument
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import OutOfTime, Polynomial
from mincone.sonc.reading.problem import read_problem
from mincone.sonc.result import Result
from mincone.sonc.solving.branching.closing import Branched, branch
from mincone.sonc.solving.branching.lifting import expansion_size
from mincone.sonc.solving.circuits.support import Overdue
from mincone.sonc.solving.circuits.unconstrained import decompose
from mincone.sonc.solving.multipliers.hierarchy import MAX_LEVEL, Hierarchy, is_small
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


def _float_below(value: Fraction) -> float:
    if value < -sys.float_info.max:
        raise LimitError("the bound is below the range of a float; scale the polynomial")
    nearest = float(min(value, Fraction(sys.float_info.max)))
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def _conclude(
    result: Result,
    arguments: list[tuple[Argument, int]],
    estimate: Fraction | None,
    certify: bool,
    clock: Clock,
) -> Result:
    """The result with the last argument that the checker accepts, or else with the estimate."""
    for argument, level in reversed(arguments):
        bound = argument.bound
        if not certify and bound is not None:
            return replace(result, bound=_float_below(bound), status="numeric", level=level)
        text, domain = None, Domain(result.constraints)
        with suppress(Overdue):
            text = certificate.write_argument(result.polynomial, domain, argument, clock)
        if text is not None:
            return replace(
                result,
                bound=math.inf if bound is None else _float_below(bound),
                status="infeasible" if bound is None else "certified",
                exact_bound=bound,
                certificate=text,
                level=level,
                _pieces=argument.pieces,
                _argument=argument,
            )
        result = replace(result, converged=False)
        estimate = (
            estimate if bound is None else bound if estimate is None else max(bound, estimate)
        )
    if estimate is None:
        return result
    return replace(result, bound=_float_below(estimate), status="numeric")


def _split(
    result: Result, domain: Domain, hierarchy: Hierarchy, gap: float, certify: bool, clocks: Clocks
) -> Result:
    """The result with the tree's bound, if that is better and the checker accepts it."""
    found: Branched | str = "the search was stopped"
    with suppress(Overdue, KeyboardInterrupt):
        found = branch(result.polynomial, domain, hierarchy, gap, clocks)
    result = replace(result, _found=hierarchy.search.best)
    if isinstance(found, str):
        return replace(result, notes=(*result.notes, f"the domain was not split: {found}"))
    bound, text = math.inf if found.bound is None else _float_below(found.bound), None
    if bound <= result.bound and (result.certificate or not certify):
        return result
    if certify or found.bound is None:
        with suppress(Overdue, KeyboardInterrupt):
            text = certificate.write_tree(result.polynomial, domain, *found, clocks.proof)
        if text is None:
            return replace(result, notes=(*result.notes, "the tree's proof was not completed"))
    return replace(
        result,
        bound=bound,
        status="infeasible" if found.bound is None else "certified" if text else "numeric",
        converged=bound >= result.value - gap * hierarchy.size,
        exact_bound=found.bound if text else None,
        certificate=text,
        boxes=sum("split" in node for node in found.fields["tree"]) + 1,
        level=0,
        _pieces=(),
        _argument=None,
    )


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
    result = Result(
        -math.inf,
        "no-bound",
        False,
        polynomial,
        constraints=domain.constraints,
        notes=polynomial.notes,
    )
    start = None
    if not domain.constraints:
        splits = gap is not None and expansion_size(polynomial, domain) <= SETTINGS.box_terms
        refine = cones is None and bool(level or splits or is_small(polynomial))
        start = decompose(polynomial.terms, polynomial.origin, cones, certify or refine, clocks)
        result = replace(result, converged=start.converged, _guess=start.guess)
        if start.unbounded:
            return replace(result, status="unbounded", _seconds=clocks.proof.remaining)
        if not refine:
            arguments = (
                [(start.argument, 0)]
                if start.argument and (certify or start.estimate is None)
                else []
            )
            result = _conclude(result, arguments, start.estimate, certify, clocks.proof)
            return replace(result, _seconds=clocks.proof.remaining)
    hierarchy = None
    with suppress(Overdue):
        hierarchy = None if clocks.first.expired else Hierarchy(polynomial, domain, level, clocks)
    if hierarchy is None:
        arguments = [(start.argument, 0)] if start and start.argument else []
        result = replace(
            result, converged=False, _seconds=0, _found=None if start else (None, math.inf)
        )
        return _conclude(result, arguments, None, certify, clocks.proof)
    hierarchy.run(start)
    result = replace(
        result,
        converged=hierarchy.converged,
        notes=(*result.notes, *hierarchy.notes),
        _found=hierarchy.search.best,
    )
    if hierarchy.unbounded:
        return replace(result, status="unbounded")
    estimate = start.estimate if start else None
    result = _conclude(result, hierarchy.arguments, estimate, certify, clocks.proof)
    if gap is None or result.gap <= gap * hierarchy.size or clocks.search.expired:
        return result
    return _split(result, domain, hierarchy, gap, certify, clocks)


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

    The proof writes f − γ as a sum of nonnegative circuit polynomials and of the constraints
    times nonnegative multipliers.

    Parameters
    ----------
    polynomial : str, sympy.Expr or tuple
        Text such as ``"3x^2y^4 - x*y + 1/2"``, a SymPy expression, or ``(exponents, coefficients)``
        with one row of exponents for each term. A variable that is constrained to be positive may
        have negative and fractional exponents.
    method : str, optional
        ``auto`` generates circuits until the bound is the best there is. ``socp`` is the paper's
        route, without constraints: one fixed cover by simplices, and one second-order cone program.
    certify : bool, optional
        Also prove the bound in exact arithmetic, which lowers it slightly.
    time_limit : float, optional
        Seconds after which the best bound so far is returned, and certified if asked. Until then
        the domain is split, as with ``gap=1e-6``.
    constraints : str or sequence, optional
        Texts such as ``"0 <= x <= 2"`` or ``"x^2 + y^2 = 1"``, or SymPy relations.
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
        If the polynomial or a constraint cannot be read, or is beyond a limit on size.

    Examples
    --------
    >>> result = lower_bound("1 + x^4y^2 + x^2y^4 - 3x^2y^2")
    >>> result.status, result.bound
    ('certified', 0.0)
    >>> round(lower_bound("x*y*z", constraints=["x^2 + y^2 + z^2 = 3"]).bound, 5)
    -1.0
    """
    cones_for(method, level, False)
    clocks = clocks_for(Clock(time_limit))
    gap = gap_for(gap, method, clocks.search.limited)
    try:
        objective, domain = read_problem(polynomial, constraints, clocks.first)
    except OutOfTime:
        return UNREAD
    cones = cones_for(method, level, bool(domain.constraints))
    return solve_problem(objective, domain, cones, certify, level, clocks, gap)
