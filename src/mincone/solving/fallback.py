"""Offering a model to one solver after another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mincone.checking import last_word
from mincone.errors import InputError, LimitError, MinconeError, quote
from mincone.solvers import clarabel, record
from mincone.solvers.options import Options
from mincone.solvers.record import Solver
from mincone.solving import choice, continuous, mip
from mincone.solving.choice import Source
from mincone.solving.job import Answer, Job, Problem, Settings
from mincone.solving.mip import drivers
from mincone.solving.mip.progress import WatchError

_RESTATEMENTS = 2


class UnsolvedError(MinconeError):
    """No solver gave an answer. Its cause is what the last one raised, if anything."""

    solver = ""  # the last
    lacking: str | None = None  # what kept that from trying

    def advising(self, advice: str) -> MinconeError:
        first, end, reasons = str(self).partition("\n")
        return MinconeError(first.partition(".")[0] + "." + advice + end + reasons)


def on_one_solver(job: Job) -> Answer:
    if (job.program.lower > job.program.upper).any():
        return Answer(record.INFEASIBLE)
    return (mip if job.program.integer.any() else continuous).solve(job)


def _as_written(job: Job, answer: Answer) -> Answer:
    """The answer to the program, as far as it holds for the user's own model."""
    if job.altered and answer.status in (record.INFEASIBLE, record.UNBOUNDED):
        fault = f"the model is {answer.status} as it was moved, which proves nothing of your own"
        return replace(answer, status=f"{answer.status}_inaccurate", y=None, faults=(fault,))
    if job.lacks_zeros and answer.status == record.INFEASIBLE:
        fault = "the model is infeasible, or the product in its objective is 0 at every point"
        return replace(answer, status=f"{answer.status}_inaccurate", y=None, faults=(fault,))
    if job.outer and answer.status == record.UNBOUNDED and np.isfinite(job.outer(-np.inf)):
        fault = "the objective approaches a limit that no point reaches"
        return replace(answer, status=f"{record.UNBOUNDED}_inaccurate", faults=(fault,))
    found, error = answer.verdict, answer.logarithms.error if answer.logarithms else 0.0
    if job.outer and found and job.outer(found.cost - found.allowed) == -np.inf:
        fault = "the argument of the objective reaches the end of its domain"
        return replace(answer, status=record.INACCURATE, bound=None, faults=(fault,))
    if not (found and found.feasible and job.last_word):
        return answer
    tol = job.tolerances(max(error, job.tol or 0)).relative
    if not (missed := last_word.judge(job.last_word, job.program, found, tol)):
        return answer
    found = replace(found, review=found.review._replace(missed=missed), proof=None)
    status = record.LIMIT if answer.status == record.LIMIT else record.INACCURATE
    return replace(
        answer, status=status, verdict=found, y=None, bound=None, faults=tuple(found.faults)
    )


def _within_the_gap(job: Job, answer: Answer) -> Answer:
    """A gap in the objective's argument may be a wider one in the objective."""
    found, options = answer.verdict, job.options
    if not (job.outer and found and answer.status == record.OPTIMAL and job.program.integer.any()):
        return answer
    asked = job.solver.default_gap if options.asked_gap is None else options.asked_gap
    inner, gap = replace(answer, problem=None).gap, replace(answer, problem=job).gap
    if not inner or not gap or gap <= max(asked, inner):
        return answer
    finer = Options(job.solver, {}, options.clock, asked * inner / gap / 2)
    again = on_one_solver(replace(job, options=finer, start=answer.x))
    kept = replace(
        answer, status=record.LIMIT if again.status == record.LIMIT else record.INACCURATE
    )
    return again.after(answer) if again.status == record.OPTIMAL else kept.after(again)


def _better(old: Answer | None, new: Answer) -> Answer:
    """With the work of both."""

    def rank(answer: Answer) -> tuple[bool, bool, float]:
        found = answer.verdict
        return not answer.proven, not (found and found.feasible), found.miss if found else np.inf

    if old is None:
        return new
    return new.after(old) if rank(new) < rank(old) else old.after(new)


def _turn(solver: Solver, first: Problem, settings: Settings) -> Answer:
    options, best = (
        Options(solver, settings.options, settings.clock, settings.mip_gap, settings.threads),
        None,
    )
    how = {name: getattr(settings, name) for name in ("scale", "tol", "verbose", "watch")}
    how["any_solver"] = settings.solver is None and not settings.options
    problem: Problem | None = first
    for left in reversed(range(1 + _RESTATEMENTS * settings.scale)):
        if problem:
            job = Job(**vars(problem), options=options, **how)
            answer = _as_written(job, _within_the_gap(job, on_one_solver(job)))
            best = _better(
                best, replace(answer, solver=answer.solver or solver.name, problem=problem)
            )
            again = left and answer.status == record.INACCURATE
            problem = problem.restated(answer.x) if again and problem.restated else None
    assert best
    return best


def _may_do_better(solver: Solver, flagged: Answer, settings: Settings) -> bool:
    assert flagged.problem
    program = flagged.problem.program
    if solver.name == clarabel.CLARABEL.name and continuous.clarabel_fits(program):
        return False  # It has been asked already.
    timely = bool(solver.names.time) or not settings.clock.limited
    return timely and not solver.first_order and solver.name != flagged.solver


def stages(source: Source, settings: Settings) -> Iterator[Answer]:
    """What to report if the time runs out now, and last the answer.

    A solver that fails gives way to the next. A flagged answer gets one second opinion.
    """
    best, failures, cause, last, tried = None, [], None, "", set()
    lacking = None
    for name, only_second in choice.candidates(source, settings):
        if only_second and not best:
            break
        try:
            last = name
            solver, problem = source.read(name)
            solver = drivers.suiting(solver, problem.program, settings.tol)
            if solver.name in tried:
                continue
            tried.add(solver.name)
            last, lacking = solver.name, choice.lacks(solver, problem)
            if lacking or (best and not _may_do_better(solver, best, settings)):
                failures.append(f"{last}: it takes no {lacking}")
                if settings.verbose and lacking:
                    print(f"mincone: passing over {failures[-1]}")
                continue
            yield best or Answer(record.LIMIT, solver=solver.name, problem=problem)
            if settings.verbose:
                print(f"mincone: solving with {last}")
            answer = _turn(solver, problem, settings)
        except WatchError as carrier:
            raise carrier.__cause__ or carrier from None
        except Exception as error:  # Each solver has its own, for licences among other things.
            bad = isinstance(error, InputError) and not isinstance(error, LimitError)
            if bad or isinstance(error, MemoryError):
                raise
            reason, cause = quote(error, 160), error
        else:
            if answer.status != record.FAILED:
                second, best = bool(best), _better(best, answer)
                if second or not best.flagged or not settings.scale or settings.clock.expired:
                    break
                continue
            reason, cause = "it failed in every attempt", answer.stats.get("error")
        failures.append(f"{last}: {reason}")
        source.refused.add(name)
        if settings.verbose:
            print(f"mincone: passing over {failures[-1]}")
    if best:
        yield best
    elif isinstance(cause, LimitError):
        raise cause
    else:
        advice = " If no solver is named, each that may fit is tried." * bool(settings.solver)
        failure = UnsolvedError("\n".join([f"no solver solved this problem.{advice}", *failures]))
        failure.solver, failure.lacking = last, lacking
        raise failure from cause


def solve(source: Source, settings: Settings) -> Answer:
    *_, answer = stages(source, settings)
    return answer
