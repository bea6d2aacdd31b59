"""Solving a model file of any format."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.files import FilePath
from mincone.formats.algebraic import Algebraic, as_text
from mincone.formats.cbf import reader as cbf_reader
from mincone.formats.cbf import solving as cbf_solving
from mincone.formats.cbf.model import Model as Cbf
from mincone.formats.nl import reader as nl_reader
from mincone.formats.solution import GAP, Solution, of_answer
from mincone.formats.unpacking import format_of
from mincone.model import conflicts, solved
from mincone.solving import Event, Settings
from mincone.solving.conflict import Conflict


def read(path: FilePath, most: int = cbf_solving.MAX_ENTRIES) -> Algebraic | Cbf:
    """`most` limits the entries of a CBF file."""
    if (kind := format_of(path)) in ("cbf", "nl"):
        return cbf_reader.read(path, most) if kind == "cbf" else nl_reader.read(path)
    from mincone.formats import scip_readers  # SCIP loads slowly.

    return scip_readers.read(path, kind)


def _by_name(values: list[tuple[Any, float]]) -> Callable[[Any], float]:
    return {column.name: value for column, value in values}.__getitem__


def stages(given: Algebraic | Cbf, settings: Settings, options: Options) -> Iterator[Solution]:
    """What to report if the time runs out now, and last the answer."""
    if isinstance(given, Cbf):
        yield from cbf_solving.stages(given, settings, options)
        return
    settings.clock.tick("proving the model convex")
    model = given.as_model(options=options)
    names = [column.name for column in given.columns]
    for found in solved.stages(model, settings, True, GAP, _by_name):
        x = None if found.x is None else (found.x[: len(names)] + 0.0).tolist()
        yield replace(
            of_answer(found.answer, found.error),
            objective=found.objective,
            x=x,
            names=names,
            duals={part.name: price + 0.0 for part, price in found.duals()} or None,
            warnings=(*given.notes, *found.warnings),
        )


def conflict(given: Algebraic | Cbf, settings: Settings) -> Conflict:
    if isinstance(given, Cbf):
        return cbf_solving.conflict(given, settings)
    return conflicts.find(given.as_model, given.parts, lambda each: each.known, as_text, settings)


def solve_file(
    path: FilePath,
    solver: str | None = None,
    time_limit: float | None = None,
    mip_gap: float | None = None,
    *,
    threads: int | None = None,
    on_incumbent: Callable[[Event], Any] | None = None,
    verbose: bool = False,
) -> Solution:
    """Solve a convex model from an NL, MPS, LP or CBF file, and check the answer.

    Parameters
    ----------
    path : str or path
        Its ending gives the format. It may be gzipped.
    solver : str, optional
        The name of an installed solver. By default, the first that takes the model.
    time_limit : float, optional
        In seconds, reading included. The status is then ``"user_limit"``.
    mip_gap : float, optional
        The relative gap at which a search over integers ends.
    threads : int, optional
        How many cores a search over integers may use.
    on_incumbent : callable, optional
        It is given each better point of a search as an `Event`, and stops it by returning True.
    verbose : bool, optional
        Whether to show the attempts and the solver's log.

    Returns
    -------
    Solution
        It has `status`, `objective`, `bound`, and `values` by name.

    Raises
    ------
    InputError
        For a file that cannot be read, or a part that is not proven convex. The message names it.
    MinconeError
        If no solver solved the model.
    """
    given = {"mip_gap": mip_gap, "threads": threads, "on_incumbent": on_incumbent}
    settings = Settings.of(given, Clock(time_limit), solver=solver, verbose=verbose)
    *_, found = stages(read(path), settings, Options())
    return found
