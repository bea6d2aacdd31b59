"""``SolverFactory("mincone")``."""

import io
import logging
import math
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from mincone.control import Clock
from mincone.errors import InputError, import_extra, quote
from mincone.files import write_text
from mincone.model import solved
from mincone.model.parts import Part
from mincone.model.solved import Solved
from mincone.pyomo import logic
from mincone.pyomo.backend import pmo, pyo
from mincone.pyomo.parts import Parts
from mincone.solvers import record
from mincone.solving import Settings

_opt = import_extra("pyomo.opt", "pyomo")
_Bunch = import_extra("pyomo.common.collections", "pyomo").Bunch
_log = logging.getLogger("pyomo.mincone")

# For each status: Pyomo's names for the solver's status, and for the termination condition.
_ENDINGS = {
    record.OPTIMAL: ("ok", "optimal"),
    record.INFEASIBLE: ("warning", "infeasible"),
    record.UNBOUNDED: ("warning", "unbounded"),
    record.UNDECIDED: ("warning", "infeasibleOrUnbounded"),
    record.LIMIT: ("aborted", "maxTimeLimit"),
}
# These concern the files that other solvers are handed.
_IGNORED = {
    "symbolic_solver_labels", "keepfiles", "report_timing", "io_options", "solnfile",
    "save_results", "skip_trivial_constraints", "output_fixed_variable_bounds",
}  # fmt: skip
_capture = import_extra("pyomo.common.tee", "pyomo")
# gdp.mbigm drops an infeasible disjunct only on the word of a global solver.
_mbigm = import_extra("pyomo.gdp.plugins.multiple_bigm", "pyomo")
getattr(_mbigm, "_trusted_solvers", set[str]()).add("mincone")


def _ending(found: Solved, settings: Settings) -> tuple[str, str]:
    status, verdict = found.answer.status, found.answer.verdict
    if status == record.LIMIT and not settings.clock.limited:
        return "aborted", "resourceInterrupt" if settings.options else "userInterrupt"
    feasible = verdict is not None and verdict.feasible
    return _ENDINGS.get(status, ("warning", "feasible" if feasible else "other"))


def _describe(results: Any, model: Any, parts: Parts, found: Solved) -> None:
    problem, collected, status = results.problem, found.model, found.answer.status
    problem.name = model.name
    problem.sense = pyo.minimize if collected.sense > 0 else pyo.maximize
    problem.number_of_objectives = len(parts.objectives)
    problem.number_of_constraints = len(parts.linear) + len(parts.nonlinear) + len(collected.stated)
    problem.number_of_variables = len(collected.own)
    problem.number_of_integer_variables = sum(column.integer for column in collected.columns)
    verdict, worst = found.answer.verdict, collected.sense * math.inf
    reached = found.objective if verdict and verdict.feasible else worst
    bound = -worst if found.bound is None else found.bound
    if status in (record.INFEASIBLE, record.UNBOUNDED):
        reached = bound = worst if status == record.INFEASIBLE else -worst
    problem.lower_bound, problem.upper_bound = (bound, reached)[:: int(collected.sense)]


def _slacks(found: Solved) -> Iterator[tuple[Any, float]]:
    """Each constraint's side less its body. A range counts by the side that is further away."""
    values = {id(variable): (value, value) for variable, value in found.values()}
    for row, (body, _), *sides in found.model.written.rows(lambda each: values.get(id(each))):
        yield row, max((side - body for side in sides if math.isfinite(side)), key=abs, default=0.0)


@contextmanager
def _logged(path: Any, tee: bool) -> Iterator[None]:
    """What is printed goes to the file, and with `tee` to the screen too."""
    if path is None:
        yield
        return
    text = io.StringIO()
    try:
        with _capture.capture_output(
            _capture.TeeStream(text, *[sys.stdout] * tee), capture_fd=True
        ):
            yield
    finally:
        write_text(path, text.getvalue())


@contextmanager
def _lent() -> Iterator[solved.Evaluator]:
    """The variables hold each point that a callback is shown, and in the end their old values."""
    before: dict[int, tuple[Any, Any]] = {}

    def evaluator(values: list[tuple[Any, float]]) -> Any:
        for variable, value in values:
            before.setdefault(id(variable), (variable, variable.value))
            variable.set_value(value > 0.5 if logic.is_boolean(variable) else value, True)
        return pyo.value

    try:
        yield evaluator
    finally:
        for variable, value in before.values():
            variable.set_value(value, True)


def _solution(parts: Parts, found: Solved, suffixes: set[str]) -> tuple[Any, Any]:
    solution, symbols = _opt.Solution(), pyo.SymbolMap()
    solution._cuid = False
    solution.status = "optimal" if found.answer.status == record.OPTIMAL else "other"
    if found.answer.status != record.OPTIMAL and found.answer.gap is not None:
        solution.status = "feasible"
    solution.gap = found.answer.gap

    def put(entries: Any, prefix: str, part: Any, key: str, value: float) -> None:
        symbol = symbols.byObject.get(id(part))
        if symbol is None:
            symbols.addSymbol(part, symbol := f"{prefix}{len(symbols.byObject)}")
        entries.setdefault(symbol, {})[key] = value

    for variable, value in found.values():
        if not logic.is_boolean(variable):
            put(solution.variable, "x", variable, "Value", value)
    for goal in parts.objectives:
        put(solution.objective, "o", goal, "Value", found.objective or 0.0)
    for variable, value in found.reduced_costs() if "rc" in suffixes else ():
        if not logic.is_boolean(variable):
            put(solution.variable, "x", variable, "Rc", value)
    for row, value in found.duals() if "dual" in suffixes else ():
        if not isinstance(row, Part):
            put(solution.constraint, "c", row, "Dual", value)
    for row, value in _slacks(found) if "slack" in suffixes else ():
        put(solution.constraint, "c", row, "Slack", value)
    return solution, symbols


def _options(given: Any) -> dict[str, Any]:
    try:
        return dict(
            _opt.OptSolver._options_string_to_dict(given) if isinstance(given, str) else given
        )
    except ValueError as reason:
        raise InputError(quote(reason, 200)) from None


def _imported(model: Any) -> set[str]:
    if isinstance(model, pmo.block):
        return {each.storage_key for each in pmo.import_suffix_generator(model, descend_into=False)}
    found = model.component_objects(pyo.Suffix, active=True, descend_into=False)
    return {each.local_name for each in found if each.import_enabled()}


def _attach(results: Any, model: Any, solution: Any, symbols: Any, load: bool) -> None:
    results.solution.insert(solution)
    if isinstance(model, pmo.block):
        solution.symbol_map, solution.default_variable_value = symbols, None
        if load:
            model.load_solution(solution)
    else:
        results._smap = symbols
        if load:
            # A block has no list of solutions, and Pyomo's own solvers cannot load into one.
            store = getattr(model, "solutions", None)
            (_ModelSolutions(model) if store is None else store).load_from(results)
    if load:
        results.solution.clear()


_ModelSolutions = import_extra("pyomo.core.base.PyomoModel", "pyomo").ModelSolutions


@pyo.SolverFactory.register("mincone", doc="Solve a convex model, and check the answer.")
class Solver:
    """Solves a convex Pyomo model, with or without integers, and checks the answer."""

    name = type = "mincone"

    def __init__(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        self.options = _Bunch(**dict(options or {}))
        self.options.update({key: more[key] for key in more.keys() - {"solver_io", "type"}})

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def api_version(self) -> Any:
        return _opt.OptSolver.api_version()

    def set_options(self, istr: Any) -> None:
        """From text such as ``"mip_gap=0.01 solver=HIGHS"``, or from a dict."""
        self.options.update(_options(istr))

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, name: str) -> bool:
        return name in (
            "linear",
            "integer",
            "quadratic_objective",
            "quadratic_constraint",
            "sos1",
            "sos2",
        )

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in metadata.version("mincone").split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        warmstart: bool = False,
        suffixes: Any = (),
        options_string: str = "",
        logfile: Any = None,
        **more: Any,
    ) -> Any:
        """Solve the model, and return Pyomo's `SolverResults`.

        Parameters
        ----------
        model : Pyomo model
            A concrete model or block.
        tee : bool, optional
            Whether to show the attempts and the solver's log.
        timelimit : float, optional
            In seconds, reading included.
        load_solutions : bool, optional
            If False, the point stays in the result.
        options : dict, optional
            ``solver``, ``mip_gap``, ``time_limit``, ``threads`` and ``on_incumbent``, and the
            named solver's own.
        warmstart : bool, optional
            Whether a search over integers starts from the variables' values.
        suffixes : iterable of str, optional
            ``dual``, ``rc`` or ``slack``, beside those that the model imports.
        options_string : str, optional
            Further options, as in ``"mip_gap=0.01 solver=HIGHS"``.
        logfile : str, optional
            A file for what `tee` would show.
        **more
            Pyomo's options for solvers that read files. They are ignored.

        Returns
        -------
        pyomo.opt.SolverResults
            The termination condition and the bounds.

        Raises
        ------
        InputError
            For a part that cannot be read or is not proven convex. The message names it.
        MinconeError
            If no solver solved the model.
        """
        if unknown := more.keys() - _IGNORED:
            raise InputError(f"solve() does not take {quote(min(unknown))}; is it one of options=?")
        began, given = (
            time.perf_counter(),
            dict(self.options) | dict(options or {}) | _options(options_string),
        )
        name = given.pop("solver", None)
        settings = Settings.of(
            given, Clock(timelimit), solver=name, verbose=tee or logfile is not None
        )
        parts = Parts(model)
        with _logged(logfile, bool(tee)), _lent() as evaluator:
            found = solved.solve(parts.as_model(), settings, warmstart, evaluator)
        results = _opt.SolverResults()
        _describe(results, model, parts, found)
        report = results.solver
        report.name = f"mincone ({found.answer.solver})"
        status, condition = _ending(found, settings)
        report.status = _opt.SolverStatus[status]
        report.termination_condition = _opt.TerminationCondition[condition]
        report.termination_message = "; ".join([found.answer.status, *found.answer.faults])
        report.rounding_error = found.error
        vars(results)["progress"] = found.answer.progress  # Pyomo would print it with the rest.
        for text in found.warnings:
            _log.warning(f"mincone: {text}")
        if found.x is not None:
            wanted = _imported(model) | set(suffixes)
            _attach(results, model, *_solution(parts, found, wanted), load_solutions)
            if load_solutions and parts.logic:
                logic.load_booleans(model, list(found.values()))
        report.wallclock_time = time.perf_counter() - began
        return results
