"""SCIP and sageopt on a polynomial problem."""

import math
import multiprocessing
import signal
import warnings
from collections.abc import Callable

import numpy as np
import pyscipopt

from benchmarks.harness import timed
from benchmarks.polynomial_problems import Problem
from mincone.sonc.reading.problem import read_problem

# sageopt has two ways to go one level up: multipliers (p) and a modulator (ell).
LEVELS = {"0": (0, 0), "p=1": (1, 0), "ell=1": (0, 1)}


def _model(problem: Problem) -> tuple:
    """Signomials if no variable can be negative. A box is also given as x² ≤ reach², since only
    in that form can sageopt's circuits use it."""
    import sageopt

    polynomial, domain = read_problem(*problem)
    length = len(polynomial.variables)
    intervals = [domain.interval(axis) for axis in range(length)]
    positive = all(low is not None and low >= 0 for low, _ in intervals)
    kind = sageopt.Signomial if positive else sageopt.Polynomial

    def convert(terms: dict):
        return kind(np.array(list(terms), float), np.array(list(terms.values()), float))

    inequalities = [
        convert(g) for g, r in domain.relations if r != "=" and not (positive and len(g) == 1)
    ]
    reaches = [
        convert({polynomial.origin: max(-low, high) ** 2, tuple(2 * np.eye(length)[axis]): -1})
        for axis, (low, high) in enumerate(intervals)
        if not positive and low is not None and high is not None
    ]
    equations = [convert(g) for g, r in domain.relations if r == "="]
    return positive, convert(polynomial.terms), inequalities, reaches, equations


def sageopt_bound(problem: Problem, level: str) -> float:
    import sageopt

    positive, f, inequalities, reaches, equations = _model(problem)
    relax = sageopt.sig_constrained_relaxation if positive else sageopt.poly_constrained_relaxation
    p, ell = LEVELS[level]
    try:
        domain = sageopt.infer_domain(f, inequalities + reaches, equations, check_feas=False)
        program = relax(f, inequalities, equations, domain, form="dual", p=p, q=1, ell=ell)
        status, value = program.solve(solver="ECOS", verbose=False)
    except Exception:
        status, value = "failed", -math.inf
    good = status in ("solved", "inaccurate") and math.isfinite(value)
    return float(value) if good else -math.inf


def warm_up() -> None:
    """Load what sageopt needs, so that no timing pays for that."""
    sageopt_bound(("x*y", "x^2 + y^2 <= 1"), "0")


def _child(work: Callable[[], float], cap: float, pipe) -> None:
    warnings.simplefilter("ignore")
    warm_up()  # A forked process is slow until it has its own copy of the memory that it uses.
    signal.setitimer(signal.ITIMER_PROF, cap)
    pipe.send(timed(work))


def capped(work: Callable[[], float], cap: float) -> tuple[float, float | None]:
    """The seconds and the result, which is None after `cap` s. sageopt has no limit of its own."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(False)
    process = context.Process(target=_child, args=(work, cap, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return cap, None
    finally:
        process.join()


def scip_bound(problem: Problem, gap: float, seconds: float) -> float:
    polynomial, domain = read_problem(*problem)
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": gap, "limits/absgap": gap})
    ends = map(domain.interval, range(len(polynomial.variables)))
    x = [model.addVar(lb=low and float(low), ub=high and float(high)) for low, high in ends]
    for axis in domain.integers:
        model.chgVarType(x[axis], "I")

    def expression(terms: dict):
        return pyscipopt.quicksum(
            math.prod(
                (
                    v ** (e if e > 0 and e % 1 == 0 else float(e))
                    for v, e in zip(x, point, strict=True)
                    if e
                ),
                start=float(c),
            )
            for point, c in terms.items()
        )

    for axis, (g, absolute) in enumerate(domain.definitions, -len(domain.definitions)):
        model.addCons(x[axis] == (abs(expression(g)) if absolute else expression(g)))
    for own in domain.general:
        body = expression(own.polynomial.terms)
        model.addCons(body == 0 if own.relation == "=" else body >= 0)
    model.addCons(expression(polynomial.terms) <= (top := model.addVar(lb=None)))
    model.setObjective(top)
    try:
        model.optimize()
    except Exception:  # It may give up on its numerics.
        return -math.inf
    return model.getDualbound() if model.getDualbound() > -1e19 else -math.inf
