"""Two points that show an expression not to be convex. A refusal claims that only with them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from mincone.checking.enclosures import Ends, around
from mincone.errors import InputError
from mincone.model.convexity.algebra import SAME_NUMBER, Known, Sum, now, terms_of, variables_of
from mincone.model.convexity.signs import Signs
from mincone.model.convexity.values import range_of, value_of

_TRIALS, _VARIED, _CONFIRMED = 3000, 6, 20
_MARGIN = 1e-3  # of the values; the message prints four digits
_ROWS = 200  # linear ones, beyond which no points are looked for


def _drawn(rng: Any, low: float, high: float, integer: bool) -> Any:
    """Pairs of values with few digits, and their middles."""
    shape, anchor = (2, _TRIALS), min(max(0.0, low), high)
    sizes = rng.choice([1.0, 1.0, 10.0, 0.1, 1e3, 1e-3], _TRIALS) * max(abs(anchor), 1.0)
    x = anchor + sizes * rng.uniform(-3 * (low < anchor), 3 * (high > anchor), shape)
    if high - low < np.inf:
        x = np.where(rng.random(_TRIALS) < 0.6, rng.uniform(low, high, shape), x)
    unit = 10.0 ** (np.floor(np.log10(abs(x) + 1e-300)) - 1)
    x = np.clip(np.round(x) if integer else np.round(x / unit) * unit, low, high)
    x = np.where(rng.random(shape) < 0.15, anchor, x)
    x[1] = np.where(rng.random(_TRIALS) < 0.3, x[0], x[1])
    return np.vstack([x, x.mean(axis=0)])


@np.errstate(all="ignore")
def _search(
    signs: Signs, expression: Sum, culprit: Any, is_row: bool
) -> tuple[list[Any], Any] | None:
    own = (t for t in terms_of(expression) if t.source is culprit)
    first = {key: v for term in own for key, v in variables_of(Sum.of_term(term)).items()}
    varied = list(
        (first | variables_of(Sum(0.0, {}, expression.terms)) | variables_of(expression)).values()
    )[:_VARIED]
    if any(low > high for low, high in map(signs.ends, varied)):
        return None
    rng = np.random.default_rng(0)
    drawn = {id(v): _drawn(rng, *signs.ends(v), signs.is_integer(v)) for v in varied}

    def lookup(variable: Any) -> Any:
        return drawn[id(variable)] if id(variable) in drawn else np.clip(1.0, *signs.ends(variable))

    if is_row:  # Pairs near the edge of the set are the ones that can show it.
        own = np.nan_to_num(value_of(expression, lookup)[0], nan=1.0)
        near = np.argsort(np.where(own <= 0, -own, np.inf))[: _TRIALS // 20]
        chosen = rng.choice(near, (2, _TRIALS // 2))
        for x in drawn.values():
            x[:2, : _TRIALS // 2] = x[0, chosen]
            x[2] = x[:2].mean(axis=0)
    values, ones = value_of(expression, lookup), np.ones((3, _TRIALS))
    margin = _MARGIN * abs(values).max(axis=0)
    if is_row:
        shown = (values[:2] <= 0).all(axis=0) & (values[2] > margin)
    else:
        shown = values[2] > values[:2].mean(axis=0) + margin
    if len(rows := [row for v in varied for row in signs.rows_on(v)]) > _ROWS:
        return None
    for row in rows:
        shown &= (value_of(row, lookup) * ones >= 0).all(axis=0)

    def ends(k: int, at: int) -> Ends:
        """On a tiny box, which is wide beside the rounding of terms that cancel."""

        def box(variable: Any) -> Ends:
            x = float(drawn[id(variable)][k, at] if id(variable) in drawn else lookup(variable))
            return around(x, SAME_NUMBER * abs(x))

        return range_of(expression, box, now)

    for at in np.flatnonzero(shown & np.isfinite(values).all(axis=0))[:_CONFIRMED].tolist():
        (_, a), (_, b), (middle, _) = (ends(k, at) for k in range(3))
        if max(a, b) <= 0 < middle if is_row else a + b < 2 * middle:
            return [(v, drawn[id(v)][:2, at]) for v in varied], values[:, at]
    return None


def witness(
    signs: Signs, expression: Sum, culprit: Any, label: Callable[[Any], str], sense: float
) -> str:
    """For ``expression ≤ 0`` if `sense` is 0. Otherwise it is `sense` times an objective."""
    found = None
    if expression.terms and not any(isinstance(term, Known) for term in terms_of(expression)):
        with suppress(InputError, RecursionError):
            found = _search(signs, expression, culprit, not sense)
    if not found:
        return ""
    pairs, values = found
    first, second = (", ".join(f"{label(v)} = {x[k]:.15g}" for v, x in pairs) for k in (0, 1))
    rest = ", with all other variables as near to 1 as their bounds allow"
    rest *= len(variables_of(expression)) > len(pairs)
    if not sense:
        where = f"it holds at ({first}) and at ({second}), but not halfway{rest}"
        return f"The constraint is not convex: {where}"
    a, b, middle = sense * values + 0.0
    return (
        f"The objective is not {'convex' if sense > 0 else 'concave'}: it is {a:.4g} at ({first}) "
        f"and {b:.4g} at ({second}), but {middle:.4g} halfway{rest}"
    )
