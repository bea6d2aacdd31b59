"""What a model shows about its variables' sizes and the names in use, read at linear cost."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence

from mincone.embedding import hints
from mincone.embedding.backend import Affine, Backend
from mincone.embedding.hints import Hint
from mincone.embedding.limits import believed
from mincone.model.functions import Function
from mincone.model.linear import LinearConstraint, Variable

_SMALL = 200  # A model with fewer terms in its linear constraints is read again at each call.
_EARLY = 16  # … of this many. Later, and in larger models, it is read ever more rarely.

_OURS = re.compile(r"(.*)_(aux|link|cone)[\[(_](\d+)[\])_]?")
_LONGEST_NAME = 200  # LP files allow 255 characters, and we add some.


def _read(backend: Backend) -> tuple[dict[Hashable, Variable], int]:
    places: dict[Hashable, int] = {}
    columns: list[Variable] = []
    lines = []
    for (terms, constant), lower, upper in backend.lines():
        at = [places.setdefault(backend.key(variable), len(places)) for _, variable in terms]
        for place, (_, variable) in zip(at, terms, strict=True):
            if place == len(columns):
                columns.append(backend.column(variable))
        lines.append(
            LinearConstraint(at, [a for a, _ in terms], lower - constant, upper - constant)
        )
    found = hints.surveyed(lines, columns) if columns else []
    # A bound that only repeats the variable's own is left out, since that one may change.
    found = [
        new._replace(
            lower=new.lower if new.lower > old.lower else -hints.INF,
            upper=new.upper if new.upper < old.upper else hints.INF,
        )
        for old, new in zip(columns, found, strict=True)
    ]
    return dict(zip(places, found, strict=True)), sum(len(line.columns) for line in lines)


class Survey:
    """Hints for expressions, from their variables' bounds and start values and the linear rows."""

    def __init__(self, backend: Backend) -> None:
        self._backend, memory = backend, backend.memory()
        calls = memory["calls"] = memory.get("calls", 0) + 1
        small = calls <= _EARLY and memory.get("terms", 0) < _SMALL
        if small or calls >= 4 * memory.get("read", 0):
            memory["columns"], memory["terms"] = _read(backend)
            memory["read"] = calls
        self._implied = memory["columns"]

    def column(self, variable: object, firm: bool = False) -> Variable:
        own = self._backend.column(variable)
        implied = self._implied.get(self._backend.key(variable))
        if implied is None:
            return own
        lower, upper = max(own.lower, implied.lower), min(own.upper, implied.upper)
        if lower > upper:
            return own
        return own._replace(lower=lower, upper=upper, guess=implied.firm if firm else implied.guess)

    def hint(self, affine: Affine, firm: bool = False) -> Hint:
        """A `firm` hint takes no size from a row that holds with room to spare at 0."""
        return hints.of_sum([(a, self.column(v, firm)) for a, v in affine.terms], affine.constant)

    def entries(self, function: Function, affines: Sequence[Affine]) -> list[Hint]:
        """Hints for the function's entries, with each upper limit believed as far as is safe."""
        return believed(
            function, [self.hint(each) for each in affines], lambda at: self.hint(affines[at], True)
        )


def declared(backend: Backend, affine: Affine, factor: float = 1.0) -> Hint:
    """The hint for a multiple of the expression, from the variables' own bounds alone."""
    terms = [(factor * a, backend.column(v)) for a, v in affine.terms]
    return hints.of_sum(terms, factor * affine.constant)


def caller(name: str) -> str | None:
    """The prefix of the call that gave this name to a variable or a row, if one did."""
    found = _OURS.fullmatch(name)
    return found[1] if found else None


def order(name: str) -> tuple[bool, int]:
    """Sorts the rows of one call as a `Record` has them."""
    found = _OURS.fullmatch(name)
    return (found[2] == "cone", int(found[3])) if found else (False, 0)


def unique_name(name: str, uses: dict[str, int]) -> str:
    """`name` the first time, then ``name_2`` and so on."""
    while True:
        uses[name] = uses.get(name, 0) + 1
        if uses[name] == 1:
            return name
        numbered = f"{name}_{uses[name]}"
        if numbered not in uses:
            uses[numbered] = 1
            return numbered


def prefix(backend: Backend, names: Callable[[], Iterable[str]]) -> str:
    """A start for new names that is unused in the model, and that LP and MPS files can hold."""
    memory = backend.memory()
    if "names" not in memory:
        memory["names"] = {found[1]: 1 for found in map(_OURS.fullmatch, names()) if found}
    safe = re.sub(r"[^A-Za-z0-9_]", "_", backend.name)[:_LONGEST_NAME]
    return unique_name(safe if re.match("[A-Za-z_]", safe) else f"_{safe}", memory["names"])
