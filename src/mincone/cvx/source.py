"""A rewritten problem, as `solving` reads it for one solver after another."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp

from mincone.checking.tolerances import Tolerances
from mincone.conic.cones import Block, Exp
from mincone.conic.program import Array
from mincone.conic.transforms.logic import unbounded_behind
from mincone.cvx import internals
from mincone.cvx.compiling import Modes, would_go_to_scip
from mincone.cvx.matrices.choice import for_matrices
from mincone.cvx.model import Model
from mincone.cvx.rewrite import Rewriter
from mincone.cvx.written import Written
from mincone.errors import printable
from mincone.model.convexity.monotone import applied
from mincone.solvers.record import Solver
from mincone.solving import Memory, Problem, Settings


def _label(model: Model, column: int) -> str | None:
    """If it is one of the user's own."""
    compiled, own = model.compiled, {variable.name() for variable in model.rewriter.variables}
    name = next(iter(compiled.names()[column : column + 1]), "")
    return printable(name) if name.partition("[")[0] in own else None


def _values_at(model: Model, x: Array) -> Callable[[Any], Any]:
    model.take_point(x)
    return lambda expression: expression.value


class Source:
    def __init__(
        self,
        rewriter: Rewriter,
        modes: Modes,
        warm_start: bool,
        verbose: bool,
        whole: Written | None = None,
    ) -> None:
        """The problem may be a step towards a `whole` one."""
        self._rewriter, self._modes, self.refused = rewriter, modes, rewriter.refused
        self._warm_start, self._verbose, self._whole = warm_start, verbose, whole
        self.discrete = rewriter.discrete
        self.count = 0  # of the forms that were read

    @property
    def kinds(self) -> Collection[type[Block]]:
        return [Exp] if self._modes.gp else internals.harder_cones(self._rewriter.problem)

    def usual(self, settings: Settings) -> Sequence[Any] | None:
        """The name None stands for CVXPY's choice, which any solver's own options are meant for."""
        if self.discrete and settings.solver is None and settings.options:
            # SCIP is always installed, and CVXPY prefers it to the solvers that come with CVXPY.
            own = any("/" in name or name == "scip_params" for name in settings.options)
            if not own and would_go_to_scip(self._rewriter.problem, self._modes):
                return [cp.SCIPY if "scipy_options" in settings.options else cp.HIGHS]
        if self.discrete or settings.solver is not None or settings.options:
            return None
        return for_matrices(self._rewriter.problem)

    def _problem(self, model: Model) -> Problem:
        program, compiled = model.compiled.read(self._verbose), model.compiled
        if (proof := model.rewriter.proof) and (
            logic := proof.extras.logic(compiled.source.var_id_to_col)
        ):
            program = replace(program, logic=logic)
        self.count += 1
        if not self._warm_start:
            model.memory = Memory(model.memory.cones)
        return Problem(
            program,
            model.review,
            compiled.start(program.width) if self._warm_start else None,
            model.memory,
            absolute=Tolerances.relative * model.gp,  # An error in a logarithm is a relative one.
            names=compiled.names,
            shown=model.as_value,
            last_word=partial(model.last_word, whole=self._whole),
            altered=bool(model.rewriter.proof and model.rewriter.proof.notes),
            describe=partial(unbounded_behind, program, partial(_label, model)),
            outer=partial(applied, model.outers) if model.outers else None,
            lacks_zeros=any(each.vanishes for each in model.outers),
            values_at=partial(_values_at, model),
            origin=model,
            restated=partial(self._recentred, model),
        )

    def _recentred(self, model: Model, x: Array | None) -> Problem | None:
        """With the matrix atoms centred on the point, since their scales are part of the model."""
        model.take_point(x)
        moved = model.rewriter.recentred()
        return self._problem(Model(moved, *model.key)) if moved else None

    def read(self, solver: Any) -> tuple[Solver, Problem]:
        models, key = self._rewriter.models, (solver, self._modes)
        if key not in models:
            # An instance of an interface is mostly new for each solve.
            for stale in [each for each in models if not isinstance(each[0], str | None)]:
                del models[stale]
            models[key] = Model(self._rewriter, *key)
        return models[key].compiled.record, self._problem(models[key])
