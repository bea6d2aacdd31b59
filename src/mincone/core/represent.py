"""The entry point: weights, through a method, to a verified representation."""

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence, Set, Sized
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

from mincone.control import Clock
from mincone.core.rationals import Float, read_scalar
from mincone.core.representation import Representation, from_verified
from mincone.core.search import judging, rounding
from mincone.core.search.found import Integers, Packed, Placed
from mincone.core.search.methods import Search
from mincone.core.search.placing import descending, place, undo_sorting
from mincone.core.verification import CONE_BYTES, unpack
from mincone.core.weights import DEFAULT_TOL, Weights, error_ratio, keep_precision, read_weights
from mincone.errors import InputError, LimitError, quote

MAX_TUPLES = 10_000_000


def _read_tol(tol: Any) -> Fraction:
    number = read_scalar(tol, "tol")
    # The float 1e-6 is not quite 10^-6. Staying within the smaller meets both readings.
    value = min(number.value, Fraction(number.text)) if isinstance(number, Float) else number
    if value < 0:
        raise InputError(f"tol is {quote(tol)}, which is negative")
    return value


_FLOAT_SLACK = _read_tol(DEFAULT_TOL)


def _float_above(above: int, below: int) -> float:
    """Rounded up, so that an error is never understated and never shown as 0."""
    try:
        nearest = above / below
    except OverflowError:
        return sys.float_info.max
    top, bottom = nearest.as_integer_ratio()
    return math.nextafter(nearest, sys.float_info.max) if top * below < above * bottom else nearest


class _Chosen(NamedTuple):
    """The weights to represent, once any rounding is done."""

    integers: Integers
    error: float = 0.0
    found: Packed | None = None  # the cones by which the rounding was judged


def _round(
    given: Sequence[Weights], search: Search, tol: Any, max_cones: int | None
) -> list[_Chosen]:
    allowed = None if tol is None else _read_tol(tol)
    rounded: dict[int, tuple[Integers, Packed | None]] = {}
    jobs: dict[int, judging.Job] = {}
    for index, weights in enumerate(given):
        slack = _FLOAT_SLACK if allowed is None and not weights.exact else allowed
        if (not slack and max_cones is None) or len(positive := descending(weights.integers)) < 2:
            continue
        if max_cones is not None:
            rounded[index] = judging.within_cones(positive, weights.exact, max_cones, search)
        elif slack and len(positive) == 2:
            rounded[index] = rounding.pair_within(positive, slack), None
        elif slack:
            jobs[index] = judging.Job(positive, weights.exact, slack)
    if jobs:
        rounded.update(zip(jobs, judging.within_tolerance([*jobs.values()], search), strict=True))

    chosen = []
    for index, weights in enumerate(given):
        if index not in rounded:
            chosen.append(_Chosen(weights.integers))
            continue
        integers = undo_sorting(weights.integers, rounded[index][0])
        change, scale = error_ratio(weights.integers, integers)
        error = _float_above(change, scale)
        if allowed is not None and change * allowed.denominator > allowed.numerator * scale:
            raise InputError(
                f"no weights were found within both max_cones={max_cones} and tol={quote(tol)}; "
                f"the most accurate have a relative error of {error:.3g}"
            )
        chosen.append(_Chosen(integers, error, rounded[index][1]))
    return chosen


def _find(chosen: Sequence[_Chosen], search: Search) -> list[Placed]:
    judged = any(each.found for each in chosen) and judging.judge_for(search) == search
    placed = search.at_once([None if each.found else each.integers for each in chosen])
    found: dict[int, Packed] = {}
    wanted: dict[int, Integers] = {}
    for index, each in enumerate(chosen):
        if judged and each.found:
            found[index] = each.found
        elif placed[index] is None:
            if len(positive := descending(each.integers)) > 1:
                wanted[index] = positive
            else:
                found[index] = Packed(b"", 0)
    for index, result in zip(
        wanted, search.many([*wanted.values()]) if wanted else (), strict=True
    ):
        earlier = chosen[index].found
        better = earlier is not None and earlier.size < result.size
        found[index] = result._replace(cones=earlier.cones) if earlier and better else result
    return [done or place(chosen[at].integers, found[at]) for at, done in enumerate(placed)]


def _verified(placed: Placed, error: float = 0.0) -> Representation:
    integers, cones, lower_bound, accepted = placed
    if accepted and lower_bound * CONE_BYTES <= len(cones):
        return from_verified(integers, cones, lower_bound, error)
    weights: Any = Weights(integers)  # Spares the constructor from clearing denominators.
    return Representation(weights, unpack(cones), lower_bound, error)


def _represent_all(
    entries: list[Any],
    read: Callable[[int], Weights],
    search: Search,
    tol: Any,
    max_cones: int | None = None,
) -> list[Representation]:
    as_given = tol is None and max_cones is None
    quick = search.at_once(entries) if as_given else [None] * len(entries)
    distinct: dict[Weights, int] = {}
    labels = []
    for index in (index for index, placed in enumerate(quick) if placed is None):
        labels.append(distinct.setdefault(read(index), len(distinct)))
        if len(labels) % 1024 == 0:
            search.clock.tick("reading weights", index / len(entries))
    results = []
    if distinct or not as_given:
        chosen = _round([*distinct], search, tol, max_cones)
        results = list(map(_verified, _find(chosen, search), (each.error for each in chosen)))
    others = map(results.__getitem__, labels)
    return [next(others) if placed is None else _verified(placed) for placed in quick]


def represent(
    weights: Any,
    method: str = "auto",
    effort: str = "default",
    tol: float | None = None,
    max_cones: int | None = None,
    time_limit: float | None = None,
) -> Representation:
    """Rewrite ``∏ x_i^w_i ≥ t``, on nonnegative variables, as few cones ``x_i·x_j ≥ x_k²``.

    Two weights with sum p take ⌈log₂ p⌉ cones, which is the minimum. The result is verified in
    exact arithmetic.

    Parameters
    ----------
    weights : sequence of numbers
        Nonnegative ints, Fractions, Decimals, strings or floats, normalised or not. Floats that
        stand for no short decimal or simple fraction are rounded, by default within 1e-6.
    method : str, optional
        ``auto``, ``exact``, or one of the paper's: ``greedy-power-two``, ``greedy-common-one``,
        ``traversal-power-two``, ``traversal-common-one``, ``brute-force``.
    effort : str, optional
        The budget of work for ``auto`` and for rounding: ``fast``, ``default`` or ``high``.
    tol : float, optional
        Let each normalised weight change by this relative amount, to save cones. 0 never rounds.
    max_cones : int, optional
        Find the most accurate weights that need at most this many cones. With `tol` as well, it is
        an error if those are not within `tol`.
    time_limit : float, optional
        Seconds after which the search returns the best it has.

    Returns
    -------
    Representation
        The cones, with a lower bound on their number and the error of any rounding.

    Raises
    ------
    InputError
        If a weight is negative or no number, all are zero, or an option is not valid.
    LimitError
        If the weights are beyond a limit on size.

    Examples
    --------
    >>> rep = represent([0.25, 0.35, 0.4])
    >>> rep.size, rep.optimal
    (5, True)
    """
    search = Search(method, effort, Clock(time_limit))
    if max_cones is not None and (
        isinstance(max_cones, bool) or not isinstance(max_cones, numbers.Integral) or max_cones < 0
    ):
        raise InputError(f"max_cones is {quote(max_cones)}, not a count")
    limit = None if max_cones is None else int(max_cones)
    return _represent_all([weights], lambda _: read_weights(weights), search, tol, limit)[0]


def _read_tuples(tuples: Any) -> list[Any]:
    if isinstance(tuples, str | bytes | Mapping | Set) or not isinstance(tuples, Iterable):
        raise InputError(f"tuples must be a sequence of sequences of weights, not {quote(tuples)}")
    too_many = LimitError(f"there are more than the limit of {MAX_TUPLES:,} tuples")
    with suppress(OverflowError, TypeError):
        if isinstance(tuples, Sized) and len(tuples) > MAX_TUPLES:
            raise too_many
    if getattr(tuples, "ndim", 1) == 0:
        raise InputError(f"tuples must be a sequence of sequences of weights, not {quote(tuples)}")
    if hasattr(tuples, "columns") and hasattr(tuples, "to_numpy"):
        tuples = _rows_of(tuples)
    if type(tuples).__name__ == "ndarray" and tuples.ndim == 2 and tuples.dtype.kind in "iu":
        tuples = tuples.tolist()
    entries = list(islice(tuples, MAX_TUPLES + 1))
    if len(entries) > MAX_TUPLES:
        raise too_many
    return entries


def _rows_of(frame: Any) -> Any:
    """Iterating over a data frame would give its columns' names."""
    if len(set(map(str, frame.dtypes))) == 1:
        return frame.to_numpy()
    columns = (keep_precision(column) for _, column in frame.items())
    return map(list, zip(*columns, strict=True))


def represent_many(
    tuples: Any,
    method: str = "auto",
    effort: str = "default",
    tol: float | None = None,
    *,
    time_limit: float | None = None,
) -> list[Representation]:
    """``[represent(weights, method, effort, tol) for weights in tuples]``, on all cores.

    The results are the same as that loop's, for any number of cores.

    Parameters
    ----------
    tuples : iterable of sequences
        Sequences of weights, which may differ in length, or the rows of an array or data frame.
    method, effort : str, optional
        As in `represent`.
    tol : float, optional
        As in `represent`.
    time_limit : float, optional
        Seconds for the whole batch. After that, each remaining tuple gets one greedy pass.

    Returns
    -------
    list of Representation
        One for each tuple, in their order.

    Raises
    ------
    InputError
        As in `represent`.
    LimitError
        As in `represent`.

    Examples
    --------
    >>> [rep.size for rep in represent_many([[1, 1], [1, 2], [0.25, 0.35, 0.4]])]
    [1, 2, 5]
    """
    search = Search(method, effort, Clock(time_limit))
    entries = _read_tuples(tuples)

    def read(index: int) -> Weights:
        try:
            return read_weights(entries[index])
        except InputError as error:
            if isinstance(entries[index], Weights):  # A front end's; the user wrote no tuple.
                raise
            raise type(error)(f"tuple {index}: {error}") from None

    return _represent_all(entries, read, search, tol)
