"""Pairing up a call's arguments: by key where both have keys, and otherwise by position."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set, ValuesView
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mincone.core.weights import keep_precision
from mincone.embedding.backend import Backend
from mincone.errors import InputError, LimitError, quote

MAX_ENTRIES = 10_000_000


class Group(NamedTuple):
    """A container's items, each a scalar or a Group of scalars."""

    items: list[Any]
    keys: list[Hashable] | None = None
    loose: bool = False  # whether other keys than these mean pairing by position, not an error

    @property
    def nested(self) -> bool:
        return isinstance(self.items[0], Group)


def read(backend: Backend, value: Any, name: str, depth: int = 0) -> Any:
    """A scalar as it is, and any container as a Group."""
    if isinstance(value, numbers.Number | str | bytes) or backend.is_expression(value):
        return value
    value = backend.unpack(value)
    if isinstance(value, np.ndarray):
        value = np.asarray(value) if value.ndim else np.asarray(value)[()]
    if isinstance(value, Group):
        group = value
    elif hasattr(value, "iloc"):  # pandas
        rows = np.asarray(keep_precision(value))
        items = [Group(list(row), list(value.columns)) for row in rows] if rows.ndim > 1 else rows
        group = Group(list(items), list(value.index))
    elif isinstance(value, Mapping):
        group = Group(list(value.values()), list(value.keys()))
    elif isinstance(value, Set) and not isinstance(value, ValuesView):
        raise InputError(f"{name} is a set, which has no order; give a list or a dict")
    elif isinstance(value, Iterable) and not backend.is_expression(value):
        group = Group(list(islice(value, MAX_ENTRIES + 1)))
    else:
        return value
    if len(group.items) > MAX_ENTRIES:
        raise LimitError(f"{name} has more than the limit of {MAX_ENTRIES:,} entries")
    if not group.items or depth == 2:
        raise InputError(f"{name} must be a scalar, or a nonempty vector or matrix")
    group = group._replace(items=[read(backend, item, name, depth + 1) for item in group.items])
    if len({isinstance(item, Group) for item in group.items}) > 1:
        raise InputError(f"the rows of {name} differ in length")
    return group


def _in_order(group: Group, model: Group, names: tuple[str, str], extra: bool = False) -> Group:
    """`group` in the order of `model`'s keys, if both have keys. It may have `extra` ones."""
    if group.keys is None or model.keys is None or group.keys == model.keys:
        return group
    by_key, wanted = dict(zip(group.keys, group.items, strict=True)), set(model.keys)
    missing = [key for key in model.keys if key not in by_key]
    unused = [] if extra else [key for key in group.keys if key not in wanted]
    if (missing or unused) and (group.loose or model.loose):
        return group
    for keys, (lacks, has) in ((missing, names), (unused, names[::-1])):
        if keys:
            raise InputError(f"{has} has the key {quote(keys[0])}, which {lacks} lacks")
    for each, name in zip((group, model), names, strict=True):
        seen: set[Hashable] = set()
        for key in each.keys or ():
            if key in seen:
                raise InputError(f"{name} has the key {quote(key)} twice")
            seen.add(key)
    return Group([by_key[key] for key in model.keys], model.keys)


def _parts(key: Hashable) -> tuple[Hashable, ...]:
    return key if isinstance(key, tuple) else (key,)


def _indices(value: Any) -> int:
    """How many indices each key of a flat container has."""
    if not isinstance(value, Group) or value.keys is None or value.nested:
        return 0
    return min(len(_parts(key)) for key in value.keys)


def _flat(value: Any) -> Any:
    """Keyed rows of keyed entries, under keys of two indices."""
    if not isinstance(value, Group) or not value.nested or value.keys is None:
        return value
    if any(row.keys is None for row in value.items):
        return value
    pairs = zip(value.keys, value.items, strict=True)
    keys: list[Hashable] = [(*_parts(i), *_parts(j)) for i, row in pairs for j in row.keys]
    return Group([item for row in value.items for item in row.items], keys)


def _split(group: Group, count: int) -> Group:
    """Rows by the first `count` indices of each key."""
    rows: dict[Hashable, Group] = {}
    for key, item in zip(group.keys or (), group.items, strict=True):
        parts = _parts(key)
        head, rest = (p[0] if len(p) == 1 else p for p in (parts[:count], parts[count:]))
        row = rows.setdefault(head, Group([], [], group.loose))
        row.items.append(item)
        row.keys.append(rest)  # type: ignore[union-attr]
    return Group(list(rows.values()), list(rows), group.loose)


def _shape(value: Any, name: str) -> tuple[int, ...]:
    if not isinstance(value, Group):
        return ()
    if not value.nested:
        return (len(value.items),)
    if len({len(row.items) for row in value.items}) > 1:
        raise InputError(f"the rows of {name} differ in length")
    return len(value.items), len(value.items[0].items)


def entrywise(arguments: Mapping[str, Any]) -> tuple[list[list[Any]], list[Any]]:
    """Each argument's scalars, spread to one shape as NumPy does, and each entry's label."""
    values = dict(arguments)
    if any(_indices(value) > 1 for value in values.values()):
        values = {name: _flat(value) for name, value in values.items()}
    shapes = {name: _shape(value, name) for name, value in values.items()}
    shape = max(shapes.values(), key=lambda s: (len(s), math.prod(s)))
    leaders: dict[int, tuple[Group, str]] = {}  # the first keys on each axis, from the last

    def ordered(group: Group, axis: int, name: str) -> Group:
        if group.keys is None:
            return group
        model, leader = leaders.setdefault(axis, (group, name))
        return _in_order(group, model, (name, leader))

    columns = []
    for name, value in values.items():
        items = [value]
        for axis in range(len(shapes[name]), 0, -1):
            items = [item for group in items for item in ordered(group, axis, name).items]
        try:
            places = np.broadcast_to(np.arange(len(items)).reshape(shapes[name]), shape)
        except ValueError:
            raise InputError(
                f"{name} has shape {shapes[name]}, which does not fit {shape}"
            ) from None
        columns.append([items[at] for at in places.ravel().tolist()])
    keys = leaders[1][0].keys if len(shape) == 1 and leaders else None
    return columns, keys if keys and len(keys) == shape[0] else list(range(len(columns[0])))


class Table:
    """The rows of x, each of which gives one constraint, and what goes with each."""

    def __init__(self, x: Any, t: Any) -> None:
        self._count = 0  # how many of x's indices give the row
        if isinstance(t, Group) and _indices(x) > 1:
            own = _indices(t)
            count = own if 0 < own < _indices(x) else 1
            rows = _split(x, count)
            if len(t.items) > 1 or (t.keys and t.keys[0] in (rows.keys or ())):
                x, self._count = rows, count
        self.single = not (isinstance(x, Group) and x.nested)
        if self.single:
            x = Group([x if isinstance(x, Group) else Group([x])])
        elif all(row.keys is None for row in x.items):
            _shape(x, "x")
        first = x.items[0]
        self._columns = {key for row in x.items for key in row.keys or ()}
        alike = all(len(row.keys or ()) == len(self._columns) for row in x.items)
        if alike:  # A list of weights then means the same columns in every row.
            x = x._replace(items=[_in_order(row, first, ("x", "x")) for row in x.items])
        self._x = x
        self.rows: list[list[Any]] = [row.items for row in x.items]
        self.labels: Sequence[Any] = x.keys or range(len(self.rows))

    def _by_row(self, value: Group, name: str) -> list[Any]:
        value = _in_order(value, self._x, (name, "x"))
        if len(value.items) != len(self.rows):
            raise InputError(
                f"{name} has shape {_shape(value, name)}, "
                f"which does not fit the {len(self.rows)} rows of x"
            )
        return value.items

    def bounds(self, t: Any) -> list[Any]:
        """One scalar for each row."""
        if isinstance(t, Group) and t.nested:
            raise InputError(f"t has shape {_shape(t, 't')}, which does not fit a row of x each")
        if not isinstance(t, Group):
            return [t] * len(self.rows)
        if len(t.items) == 1 and (t.keys is None or self._x.keys is None):
            return t.items * len(self.rows)
        return self._by_row(t, "t")

    def tails(self, z: Any) -> list[list[Any]]:
        """One or more scalars for each row."""
        if self._count and _indices(z) > self._count:
            z = _split(z, self._count)
        if self.single and not isinstance(z, Group):
            return [[z]]
        if not isinstance(z, Group) or (self.single and z.nested):
            raise InputError(f"z has shape {_shape(z, 'z')}, which does not fit the rows of x")
        if self.single:
            return [z.items]
        return [row.items if z.nested else [row] for row in self._by_row(z, "z")]

    def beside(self, value: Group, name: str) -> list[list[Any]]:
        """For each row, one scalar for each entry. Rows with the same may share one list."""
        if self._count and _indices(value) == self._count + _indices(self._x.items[0]):
            value = _split(value, self._count)
        if value.nested and self.single:
            value = _flat(value)
            if value.nested:
                raise InputError(f"{name} must be one-dimensional, as x is")
        if value.nested:
            pairs = zip(self._by_row(value, name), self._x.items, strict=True)
            return [_in_order(own, row, (name, "x")).items for own, row in pairs]
        if value.keys is None or not self._columns:
            return [value.items] * len(self.rows)
        every = Group([None] * len(self._columns), list(self._columns), self._x.items[0].loose)
        if len(self._x.items[0].items) == len(self._columns):
            every = self._x.items[0]
        whole = _in_order(value, every, (name, "x"))
        return [_in_order(whole, row, (name, "x"), extra=True).items for row in self._x.items]
