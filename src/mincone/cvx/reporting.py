"""What ``method="mincone"`` does to each atom of a problem."""

from dataclasses import dataclass
from html import escape
from typing import Any

from mincone.checking.report import aligned, as_html
from mincone.conic.lowering.powers import Lowering
from mincone.conic.transforms import logarithms
from mincone.cvx.domains import atoms_of
from mincone.cvx.internals import own_cone_count
from mincone.cvx.rewrite import Rewriter, lower_cone, overrides_of, require_problem
from mincone.cvx.solve import last_rewriter, last_solve
from mincone.errors import quote
from mincone.solving import Moment


@dataclass(frozen=True)
class Row:
    atom: str
    cones: int  # over all its entries
    cvxpy_cones: int | None  # None where CVXPY needs a power cone, or has no such atom
    error: float  # the largest relative change of a weight by our rounding; 0 when exact


@dataclass(frozen=True)
class Logarithms:
    """How the last solve replaced exponential cones, each of which is ``x ≤ y·log(z/y)``."""

    count: int  # of exponential cones
    cones: int  # second-order cones in their place; 0 on a solver with an exp of its own
    low: float  # the least z/y that any of them is accurate for
    high: float
    error: float  # the most that a logarithm is overstated within its own range
    covers: bool  # whether the bounds keep every feasible point within those ranges


@dataclass(frozen=True, repr=False)
class Report:
    rows: tuple[Row, ...]
    logarithms: Logarithms | None = None
    solves: int = 0  # how often the last solve called the solver
    bound: float | None = None  # no feasible point has a better objective
    gap: float | None = None  # between the objective and the bound, relative to the objective
    _value: float | None = None  # of a model with entropies, whose users quote it as a guarantee
    progress: tuple[Moment, ...] = ()  # of a search over integers

    def _table(self) -> list[tuple[str, ...]]:
        table: list[tuple[str, ...]] = [("atom", "cones", "CVXPY", "rounding")]
        for row in self.rows:
            theirs = "-" if row.cvxpy_cones is None else str(row.cvxpy_cones)
            table.append(
                (row.atom, str(row.cones), theirs, f"{row.error:.2g}" if row.error else "none")
            )
        return table

    def _repr_html_(self) -> str:
        """For a notebook."""
        last = self.progress[-1] if self.progress else None
        figures = {"objective": last and last.objective, "bound": self.bound, "gap": self.gap}
        shown = [(name, f"{value:.6g}") for name, value in figures.items() if value is not None]
        tables = [self._table()] * bool(self.rows) + [[("solves", str(self.solves)), *shown]]
        return "".join(map(as_html, tables)) + "".join(f"<p>{escape(n)}</p>" for n in self._notes())

    def __repr__(self) -> str:
        return "\n".join([aligned(self._table()), *self._notes()])

    def _notes(self) -> list[str]:
        lines = []
        if (logs := self.logarithms) and logs.cones:
            lines.append(
                f"logarithms: error at most {logs.error:.2g} on the range "
                f"{logs.low:.3g} to {logs.high:.3g}"
            )
            if not logs.covers:
                lines.append(
                    "the range does not cover every feasible point; beyond it the model is "
                    "relaxed, so an answer that passes the check is still optimal"
                )
        if self._value is not None and self.bound is not None:
            lines.append(f"value: {self._value:.9g}, at the point; the optimum may be better")
            lines.append(f"bound: {self.bound:.9g}; none is better, so use this for a guarantee")
        return lines


def _row(name: str, node: Any, lowering: Lowering) -> Row:
    cones = len(lowering.cones) + sum(map(len, lowering.norms))
    return Row(name, cones, own_cone_count(node), lowering.error)


def _logarithms(found: logarithms.Logarithms) -> Logarithms:
    count = found.count
    return Logarithms(
        count, count * found.cones_each, found.low, found.high, found.error, found.covers
    )


def report(problem: Any, *, effort: str | None = None, tol: float | None = None) -> Report:
    """For each power atom and power cone: our cones, CVXPY's, and any rounding.

    Without options, it uses those of the last ``solve(method="mincone")``. If that solve
    approximated logarithms, it also gives their cones, range and error. It prints as a table.

    Parameters
    ----------
    problem : cvxpy.Problem
        The problem.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    Report
        It has `rows` and `logarithms`, and the last solve's `solves`, `bound`, `gap` and
        `progress`.

    Raises
    ------
    InputError
        If `problem` is no Problem, or an exponent or an option is not valid.
    """
    require_problem(problem)
    before, last = last_rewriter(problem), last_solve(problem)
    overrides = overrides_of(effort, tol) or (before.overrides if before else {})
    rewriter = Rewriter(problem, overrides, gp=not problem.is_dcp() and problem.is_dgp())
    rows = [_row(ours.name(), original, ours.lower()) for original, ours in rewriter.atoms]
    rows += [_row(quote(c, 50), c, lower_cone(c, rewriter.options)) for c in rewriter.cones]
    atoms = atoms_of(rewriter.problem.objective, *rewriter.problem.constraints)
    entropies = [atom for atom in atoms if getattr(atom, "rule", None)]
    exact = last is not None and last.model.key[0] == "QICS"
    for atom in entropies:
        rows.append(
            Row(atom.name(), 0 if exact else atom.rule.cones, None, 0.0 if exact else atom.error)
        )
    if last is None:
        return Report(tuple(rows))
    answer = last.answer
    logs = _logarithms(answer.logarithms) if answer.logarithms else None
    if logs:
        rows.append(Row(f"{logs.count} exponential cones", logs.cones, None, logs.error))
    bound = None if answer.bound is None else float(last.model.as_value(answer.bound))
    value = float(problem.value) if answer.verdict and entropies else None
    return Report(tuple(rows), logs, answer.solves, bound, answer.gap, value, answer.progress)
