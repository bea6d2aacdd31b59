"""A CBF model's own entries, evaluated on a box by the definitions of the format."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from mincone.checking import last_word
from mincone.checking.last_word import Box, LastWord
from mincone.checking.report import Row
from mincone.formats.cbf.model import Block, Model


@np.errstate(all="ignore")
def _excess(model: Model, block: Block, low: Any, high: Any) -> Any:
    """For each line of entries, how far the best corner of its box lies outside the cone."""
    kind, small = block.kind, np.maximum(np.maximum(low, -high), 0)
    if kind[0] in "FL":
        return {"F": 0 * low, "L+": -high, "L-": low, "L=": small}[kind].max(axis=1, initial=0)
    if kind.startswith("EXP"):  # u0 ≥ u1·exp(u2/u1), or e·u0 ≥ −u2·exp(u1/u2)
        if kind == "EXP*":
            low, high = (
                np.c_[np.e * a[:, 0], -b[:, [2, 1]]] for a, b in ((low, high), (high, low))
            )
        z = high[:, 0]
        y = np.clip(z / np.e, np.maximum(low[:, 1], 0), np.maximum(high[:, 1], 0))
        most = np.where(y > 0, y * (np.log(np.maximum(z, 0)) - np.log(y)), 0)
        return np.maximum.reduce([low[:, 2] - most, -z, -high[:, 1]])
    if block.table >= 0:
        shares = np.array(model.weights[kind][block.table].shares)
    else:
        count = {"Q": 1, "QR": 2}.get(kind, block.size - 1)
        shares = np.full(count, 1 / count)
    bases = high[:, : len(shares)]
    bases = bases / np.where(shares > 0, shares, 1) if kind.endswith("*") else bases
    most = (np.maximum(bases, 0) ** shares).prod(axis=1) * (2**0.5 if kind == "QR" else 1)
    return np.maximum(np.linalg.norm(small[:, len(shares) :], axis=1) - most, -bases.min(axis=1))


def _matrices(orders: list[int], triangles: Any) -> Iterator[Any]:
    for order in orders:
        matrix, lower = np.zeros((order, order)), np.tril_indices(order)
        matrix[lower] = matrix[lower[::-1]] = triangles[: len(lower[0])]
        triangles = triangles[len(lower[0]) :]
        yield matrix


def _terms(model: Model, box: Box) -> dict[str, tuple[Any, Any, Any]]:
    """For each keyword: the indices of its entries, their terms, and the radii of those."""
    count, orders = model.count("VAR"), model.matrices.get("PSDVAR", [])
    starts = np.cumsum([0, *(order * order for order in orders)])
    squares = [np.concatenate([[], *map(np.ravel, _matrices(orders, v[count:]))]) for v in box[:2]]
    found = {}
    for keyword in "OBJACOORD", "ACOORD", "HCOORD":
        at, values = model.entries(keyword)
        columns = at[:, int(keyword != "OBJACOORD")]
        found[keyword] = at, values * box.x[columns], abs(values) * box.radius[columns]
    for keyword in "OBJFCOORD", "FCOORD":
        at, values = model.entries(keyword)
        which, i, j = at[:, -3:].T
        places, values = (
            starts[which] + i * np.array(orders, int)[which] + j,
            values * (1 + (i != j)),
        )
        found[keyword] = at, values * squares[0][places], abs(values) * squares[1][places]
    for keyword in "BCOORD", "DCOORD":
        at, values = model.entries(keyword)
        found[keyword] = at, values, box.tol * abs(values)
    return found


def _missed(model: Model, box: Box, least: float, most: float) -> Iterator[Row]:
    terms, count = _terms(model, box), model.count("VAR")

    def summed(keywords: tuple[str, ...], places: Any, length: int) -> Iterator[Any]:
        for part in 1, 2:
            yield sum(np.bincount(places(terms[k][0]), terms[k][part], length) for k in keywords)

    rows = summed(("ACOORD", "FCOORD", "BCOORD"), lambda at: at[:, 0], model.count("CON"))
    for section, (centre, radius) in ("VAR", box[:2]), ("CON", rows):
        start, radius = 0, radius + box.slack
        for block, alike in groupby(model.blocks.get(section, ())):
            shape = sum(1 for _ in alike), block.size
            at = start + np.arange(shape[0] * shape[1]).reshape(shape)
            excess = _excess(model, block, centre[at] - radius[at], centre[at] + radius[at])
            if not (excess <= 0).all():
                yield Row(f"a {block.kind} cone under {section}", float(excess.max()), 1.0, False)
            start += at.size
    starts = np.cumsum([0, *model.areas("PSDCON")])

    def in_triangles(at: Any) -> Any:
        j, i = np.sort(at[:, -2:], axis=1).T
        return starts[at[:, 0]] + i * (i + 1) // 2 + j

    own, sums = (v[count:] for v in box[:2]), summed(("HCOORD", "DCOORD"), in_triangles, starts[-1])
    for section, both in ("PSDVAR", own), ("PSDCON", sums):
        orders = model.matrices.get(section, [])
        for centre, radius in zip(*(_matrices(orders, each) for each in both), strict=True):
            if (excess := -np.linalg.eigvalsh(centre)[0]) > np.linalg.norm(radius) + box.slack:
                yield Row(f"a matrix under {section}", float(excess), 1.0, False)
    value, radius = (
        sum(terms[k][part].sum() for k in ("OBJACOORD", "OBJFCOORD")) for part in (1, 2)
    )
    cost = (value + (model.offset or 0.0)) * (1 if model.sense == "MIN" else -1)
    ends = cost - radius, cost + radius
    yield from last_word.between(lambda: last_word.OBJECTIVE, ends, least, most, box)


def last_word_of(model: Model) -> LastWord:
    """The program's first columns are the scalar variables, and then the matrices' triangles."""
    return last_word.in_a_box(partial(_missed, model))
