"""Solving a CBF model, and checking the answer."""

import operator
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from mincone import solving
from mincone.conic.cones import Psd
from mincone.conic.lowering.powers import Options
from mincone.conic.transforms import expansion
from mincone.conic.transforms.tidying import tidied
from mincone.control import Clock
from mincone.errors import LimitError
from mincone.formats.cbf.model import LINEAR, Block, Model
from mincone.formats.cbf.program import NONLINEAR, cones_of, whole_program
from mincone.formats.cbf.written import last_word_of
from mincone.formats.solution import GAP, Solution, of_answer
from mincone.solving.conflict import Conflict, Filter, Members, Trial

MAX_ENTRIES = 10_000_000  # variables and rows; and as many coefficients
MAX_ORDER = 1000

_SECONDS_A_COEFFICIENT = 1e-4  # ample for the check, which no solver's limit covers


def _refuse_if_too_large(model: Model) -> None:
    order = max((k for orders in model.matrices.values() for k in orders), default=0)
    if order > MAX_ORDER:
        raise LimitError(f"solving is limited to matrices of order {MAX_ORDER:,}, not {order:,}")
    if max(model.extent, model.coefficients) > MAX_ENTRIES:
        raise LimitError(
            f"solving is limited to {MAX_ENTRIES:,} variables and rows in all, "
            "and as many coefficients"
        )


def _allowance(model: Model, clock: Clock) -> Clock:
    """The solver's share of the time that is left."""
    left = clock.remaining
    return Clock(left - min(left / 10, _SECONDS_A_COEFFICIENT * model.coefficients))


def problem_of(model: Model, options: Options) -> solving.Problem:
    _refuse_if_too_large(model)
    program = tidied(whole_program(model, cones_of(model, NONLINEAR, options))).program
    shown = float if model.sense == "MIN" else operator.neg
    return solving.Problem(
        program,
        shown=shown,
        last_word=last_word_of(model),
        values_at=lambda x: lambda name: float(x[int(name[1:])]),
    )


def stages(model: Model, settings: solving.Settings, options: Options) -> Iterator[Solution]:
    """What to report if the time runs out now, and last the answer."""
    settings.clock.tick("building the model")
    problem = problem_of(model, options)
    error = expansion.rounding_error(problem.program, problem.memory.cones)
    own = replace(settings, clock=_allowance(model, settings.clock))
    try:
        for answer in solving.stages(solving.Given(problem, gap=GAP), own):
            found = of_answer(answer, error)
            if answer.x is not None and found.objective is not None:
                found = replace(found, x=(answer.x[: model.count("VAR")] + 0.0).tolist())
            yield found
    except solving.UnsolvedError as failure:
        matrices = " It has semidefinite matrices." * (Psd in problem.program.kinds)
        what = " It has integers." if problem.program.integer.any() else matrices
        advice = f"{what} Without --solver, each solver that may fit is tried."
        raise failure.advising(advice * bool(settings.solver)) from None


def solve(
    model: Model,
    solver: str | None,
    clock: Clock,
    options: Options | None = None,
    scale: bool = True,
) -> Solution:
    """The last of the `stages`. Only the solver's own option holds it to the time limit."""
    options = options or Options()
    *_, answer = stages(
        model, solving.Settings(solver, {}, clock, scale=scale, tol=options.tol), options
    )
    return answer


def conflict(model: Model, settings: solving.Settings) -> Conflict:
    """Among its cones under CON and VAR. Each linear row counts on its own."""
    blocks = {
        section: [
            one for b in own for one in ([b._replace(size=1)] * b.size if b.kind in LINEAR else [b])
        ]
        for section, own in model.blocks.items()
    }
    plain = {key: value for key, value in model.data.items() if not key.startswith("OBJ")}

    def test(members: Members) -> Trial:
        kept = set(members)
        some = {
            section: [
                b if (section, at) in kept else Block("F", b.size) for at, b in enumerate(own)
            ]
            for section, own in blocks.items()
        }
        problem = problem_of(replace(model, blocks=some, data=plain), Options())
        return Trial(solving.solve(solving.Given(problem), settings).status)

    every: Members = [
        (s, at) for s, own in blocks.items() for at, b in enumerate(own) if b.kind != "F"
    ]
    (search := Filter(every, test, settings.clock)).run([lambda kept: [[each] for each in kept]])
    kept, table = set(search.kept), []
    for section, own in blocks.items():
        for at, (block, first) in enumerate(
            zip(own, accumulate((b.size for b in own), initial=0), strict=False)
        ):
            places = f"{first}" + f" to {first + block.size - 1}" * (block.size > 1)
            table += [(f"{section} {places}", "", block.kind)] * ((section, at) in kept)
    return Conflict(
        search.kept, [], [None] * len(kept), not search.notes, search.stopped, table, search.notes
    )
