"""The transformation ``mincone.powers``, for the nonlinear terms of an ordinary model."""

import logging
import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mincone.conic.lowering.powers import Options
from mincone.conic.thresholds import STATED_SIZES
from mincone.embedding import Added, hints
from mincone.embedding.emit import Emitter, Entry, prepare, row_factor
from mincone.errors import InputError, quote
from mincone.model.convexity.algebra import Sum, is_zero, now
from mincone.model.convexity.rules import Bound
from mincone.model.functions import Relation
from mincone.pyomo.backend import Environ, backend_of, bare, components, degree, holder, pyo
from mincone.pyomo.finding import Finder, Target
from mincone.pyomo.reading import Reader, signs_of
from mincone.pyomo.replaced import Replaced, Written
from mincone.pyomo.sizing import Sizes, span

_log = logging.getLogger("pyomo.mincone")

_PLAIN = 0.1, 1e3  # Solvers take a convex quadratic well while its entries have such sizes.
_OBJECTIVE = 1e-2, 1e7  # and an objective, while its largest term has.
_OBJECTIVE_DIGITS = 4  # A rescaled objective is about 10 to this power.


def _given(scale: Any) -> Callable[[Any], float]:
    """The size that `scale` states for each variable."""

    def read(value: Any) -> float:
        if isinstance(value, numbers.Real) and STATED_SIZES[0] <= float(value) <= STATED_SIZES[1]:
            return float(value)
        raise InputError(f"scale must hold sizes from 1e-100 to 1e100, not {quote(value)}")

    if not isinstance(scale, Mapping | list | tuple):
        size = math.nan if scale is None else read(scale)
        return lambda variable: math.nan if variable.is_binary() else size
    sizes: dict[int, float] = {}
    for pair in scale.items() if isinstance(scale, Mapping) else scale:
        if not isinstance(pair, tuple) or len(pair) != 2 or not hasattr(pair[0], "ctype"):
            raise InputError(f"scale must pair variables with sizes, but holds {quote(pair)}")
        variables = pair[0].values() if hasattr(pair[0], "values") else [pair[0]]
        sizes |= dict.fromkeys(map(id, variables), read(pair[1]))
    return lambda variable: sizes.get(id(variable), math.nan)


def _linear_objectives(model: Any) -> list[Target]:
    found = []
    for objective in components(model, pyo.Objective):
        with suppress(InputError):  # A Param may get its value later.
            if degree(objective.expr) == 1:
                sense = float(objective.sense)
                form = Reader(signs_of()).read(objective.expr).scaled(sense)
                found.append(Target(objective, sense, [form], [None]))
    return found


def _objective_factor(target: Target, sizes: Sizes) -> float:
    largest = sizes.largest_term(target.forms[0])
    if target.kept[0] is not None or not largest or _OBJECTIVE[0] <= largest <= _OBJECTIVE[1]:
        return 1.0
    return 10.0 ** (_OBJECTIVE_DIGITS - round(math.log10(largest)))


class _Writer:
    """Adds the cones and rows for the targets that one block holds."""

    def __init__(self, backend: Environ, sizes: Sizes, written: Written) -> None:
        self._backend, self._sizes, self._written = backend, sizes, written
        self._emitter = Emitter(backend)
        self._relations: list[Relation] = []
        self._names: list[str] = []
        self._entries: list[Entry] = []

    def _terms(self, form: Sum) -> list[tuple[Any, Any]]:
        terms = []
        for key, (a, variable) in form.linear.items():
            new, size = self._written.variables.get(key, (variable, 1.0))
            terms.append((a * size, new))
        return terms

    def _expression(self, form: Sum) -> Any:
        return sum(a * bare(v) for a, v in self._terms(form)) + form.constant

    def _box(self, form: Sum) -> hints.Hint:
        columns = [(now(a), self._backend.column(v)) for a, v in self._terms(form)]
        return hints.of_sum(columns, now(form.constant))

    def _entry(self, form: Sum, hint: hints.Hint, unit: Any) -> Entry:
        terms = self._terms(form)
        if self._backend.conditional:
            return Entry(self._expression(form), hint, unit, box=self._box(form))
        if len(terms) == 1 and is_zero(form.constant):
            a, variable = terms[0]
            if isinstance(a, float) and a > 0:
                return Entry(variable, hint, unit, factor=a)
        finest = min((abs(now(a)) for a, _ in terms if now(a)), default=1.0)
        return Entry(self._expression(form) if terms else form.constant, hint, unit, finest)

    def _add(self, bound: Bound) -> None:
        units = self._sizes.units[id(bound)]
        size, low, high = units[-1].size, bound.least, math.inf
        if self._backend.conditional:  # A big M needs bounds.
            low, high = span(bound, [self._box(argument) for argument in bound.arguments])
        self._written.variables[id(bound)] = self._emitter.variable(low / size, high / size), size
        if bound.function is not None:
            forms, first = [*bound.arguments, Sum.of_variable(bound)], len(self._entries)
            self._entries += map(self._entry, forms, self._sizes.hints[id(bound)], units)
            self._relations.append(
                Relation(bound.function, tuple(range(first, len(self._entries))))
            )

    def _row(self, form: Sum, kept: Any = None) -> Any:
        """Add ``form + kept ≤ 0``, with its largest term near 1."""
        factor, total = 1.0, self._expression(form) + (0 if kept is None else bare(kept))
        if kept is None and not self._backend.conditional:
            largest = max(self._sizes.largest_term(form), abs(now(form.constant)))
            factor = row_factor(largest, [now(a) for a, _ in self._terms(form)])
        terms = [(-factor, total)] + ([] if form.linear else [(-1.0, self._emitter.variable())])
        return self._emitter.add(terms, False, switched=self._backend.conditional)

    def _objective(self, target: Target, keep_unit: bool) -> None:
        (form,), (kept,), objective = target.forms, target.kept, target.component
        total = target.sense * (self._expression(form) + (0 if kept is None else bare(kept)))
        if (factor := 1.0 if keep_unit else _objective_factor(target, self._sizes)) == 1:
            objective.expr = total
            return
        self._written.objective_factor, largest = factor, self._sizes.largest_term(form)
        self._backend.objective(factor * total, objective.sense)
        objective.deactivate()
        _log.warning(
            f"mincone.powers: {quote(objective.name)} is about {largest:.0e}, so the solver gets "
            f"it multiplied by {factor:.0e}. Its value reads as before, but not the solver's "
            "bounds and duals. scale_objective=False prevents this."
        )

    def write(self, targets: list[Target], options: Options, keep_unit: bool) -> Added:
        backend, emitter = self._backend, self._emitter
        for target in targets:
            for fact in target.facts:
                backend.rely(*fact)
            for bound in target.bounds:
                self._add(bound)
            self._names += [target.component.name] * (len(self._relations) - len(self._names))
        cones = prepare(backend, self._relations, self._entries, options)
        for target in targets:
            for row in target.rows:
                self._row(row.scaled(-1.0))
            if target.sense:
                self._objective(target, keep_unit)
            else:
                rows = list(map(self._row, target.forms, target.kept))
                self._written.replacements[target.component] = rows
                target.component.deactivate()
            self._written.targets.append((target, backend))
        added = emitter.emit(self._names, self._relations, self._entries, cones)
        self._written.relied += emitter.relied
        return added


def _suits_solvers(target: Target, sizes: Sizes) -> bool:
    units = [sizes.units[id(bound)][0].size for bound in target.bounds]
    units.append(sizes.largest_term(target.forms[0]) ** 0.5)
    return target.quadratic and _PLAIN[0] <= min(units) and max(units) <= _PLAIN[1]


def replace_powers(
    model: Any,
    *,
    strict: bool = True,
    scale: Any = None,
    scale_objective: bool | None = None,
    effort: str = "default",
    tol: float | None = None,
) -> Replaced:
    """Replace the powers, norms, logarithms and exponentials in a model with scaled cones.

    This is also ``TransformationFactory("mincone.powers")``. It works on the active objectives
    and inequalities, and keeps the feasible set. After a refusal the model is as it was.

    Parameters
    ----------
    model : Pyomo model
        A concrete Pyomo model or block.
    strict : bool, optional
        Whether a term that is not proven convex is an error. Otherwise it stays, and is listed.
    scale : float or list of pairs, optional
        The typical size of all variables, or a list of pairs of a variable and its size. By default
        the sizes are estimated from the model.
    scale_objective : bool, optional
        Whether a very small or very large objective is multiplied for the solver. By default it is,
        unless the model has a suffix that imports duals.
    effort : str, optional
        As in `mincone.represent`. `tol` is also the accuracy of logarithms and exponentials.
    tol : float, optional
        As in `mincone.represent`. `tol` is also the accuracy of logarithms and exponentials.

    Returns
    -------
    Replaced
        What was added and what was left, with a `check` for the solution.

    Raises
    ------
    InputError
        If a term is not proven convex and `strict` is set, or an option is not valid.
    """
    backend, options, given = backend_of(model, ""), Options(effort, tol).checked(), _given(scale)
    finder = Finder(model, strict)
    targets = list(finder.targets())
    written, parts = Written(model), []
    if targets:
        keep_unit = backend.imports_duals() if scale_objective is None else not scale_objective
        linear = _linear_objectives(model)
        objectives = [target.forms[0] for target in targets + linear if target.sense]
        sizes = Sizes(backend, targets, objectives, given, options)
        targets += [
            each for each in linear if not keep_unit and _objective_factor(each, sizes) != 1
        ]
        by_block: dict[int, list[Target]] = {}
        for target in targets:
            if not _suits_solvers(target, sizes):
                by_block.setdefault(id(holder(target.component)), []).append(target)
        for own in by_block.values():
            writer = _Writer(backend_of(holder(own[0].component), "powers"), sizes, written)
            parts.append(writer.write(own, options, keep_unit))
    for component, moved in finder.moved:
        _log.warning(f"mincone.powers: the quadratic in {quote(component.name, 200)} {moved}")
    if finder.left:
        more = f", and {len(finder.left) - 1} more" if len(finder.left) > 1 else ""
        _log.warning(f"mincone.powers left a term in place: {finder.left[0]}{more}")
    return Replaced(
        [variable for part in parts for variable in part.variables],
        [row for part in parts for row in part.constraints],
        [cone for part in parts for cone in part.cones],
        max((part.error for part in parts), default=0.0),
        tuple(each for part in parts for each in part.ranges),
        written,
        tuple(finder.left),
        written.replacements,
        written.objective_factor,
    )


@pyo.TransformationFactory.register(
    "mincone.powers", doc="Replace convex powers, norms and logarithms with scaled cones."
)
class _Powers(pyo.Transformation):  # type: ignore[name-defined]
    def _apply_to(self, model: Any, **options: Any) -> Replaced:
        return replace_powers(model, **options)
