"""A layered layout for a directed graph with cycles, after Sugiyama."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

Edge = tuple[int, int]
_Links = Mapping[Hashable, list[Hashable]]


class Layout(NamedTuple):
    spots: dict[Hashable, tuple[float, float]]  # of the nodes, and of the bends of long edges
    routes: dict[Edge, list[Hashable]]  # from the edge's first node to its second
    backward: set[Edge]  # the edges that close a cycle


def _backward_edges(children: Mapping[int, Sequence[int]], root: int) -> set[Edge]:
    backward, seen = set(), set()
    for start in (root, *children):
        path = {start: iter(children[start])} if start not in seen else {}
        seen.add(start)
        while path:
            node = next(reversed(path))
            child = next(path[node], None)
            if child is None:
                del path[node]
            elif child in path:
                backward.add((node, child))
            elif child not in seen:
                seen.add(child)
                path[child] = iter(children.get(child, ()))
    return backward


def _crossings(layers: list[list[Hashable]], below: _Links) -> int:
    count = 0
    for upper, lower in pairwise(layers):
        place = {node: at for at, node in enumerate(lower)}
        ends = [[place[other] for other in below[node]] for node in upper]
        count += sum(a > b for left, right in combinations(ends, 2) for a in left for b in right)
    return count


def _untangle(layers: list[list[Hashable]], above: _Links, below: _Links) -> list[list[Hashable]]:
    """Sort each layer by its neighbours' mean position, down and up, and keep the best."""
    best, fewest = layers, _crossings(layers, below)
    for sweep in range(16):
        layers = [list(layer) for layer in layers]
        links, order = (above, layers) if sweep % 2 == 0 else (below, layers[::-1])
        for fixed, moving in pairwise(order):
            place = {node: (at + 0.5) / len(fixed) for at, node in enumerate(fixed)}
            pull = {
                node: sum(place[other] for other in links[node]) / len(links[node])
                if links[node]
                else (at + 0.5) / len(moving)
                for at, node in enumerate(moving)
            }
            if sweep % 4 > 1:  # Let ties fall the other way now and then.
                moving.reverse()
            moving.sort(key=pull.__getitem__)
        if (count := _crossings(layers, below)) < fewest:
            best, fewest = layers, count
    return best


def _spread(layers: list[list[Hashable]], above: _Links, below: _Links) -> dict[Hashable, float]:
    """Pull each node towards its neighbours, as far as the order and the gaps allow."""
    x: dict[Hashable, float] = {node: 0.0 for layer in layers for node in layer}
    for layer in [*layers, *layers[::-1]] * 15:
        widths = np.array([1.3 if isinstance(node, int) else 0.5 for node in layer])
        offsets = np.cumsum(widths) - widths / 2
        links = [above[node] + below[node] or [node] for node in layer]
        wanted = [sum(x[other] for other in others) / len(others) for others in links]
        x.update(zip(layer, isotonic_regression(wanted - offsets).x + offsets, strict=True))
    return x


def layered(children: Mapping[int, Sequence[int]], root: int) -> Layout:
    backward = _backward_edges(children, root)
    edges = [
        (node, child)
        for node in children
        for child in dict.fromkeys(children[node])
        if child != node
    ]
    parents: dict[int, list[int]] = {node: [] for node in children}
    for edge in edges:
        upper, lower = edge[::-1] if edge in backward else edge
        parents.setdefault(lower, []).append(upper)
    depth: dict[int, int] = {}
    for node in TopologicalSorter(parents).static_order():
        depth[node] = max((depth[parent] + 1 for parent in parents[node]), default=0)

    layers: list[list[Hashable]] = [[] for _ in range(max(depth.values()) + 1)]
    for node, level in depth.items():
        layers[level].append(node)
    above, below, routes = defaultdict(list), defaultdict(list), {}
    for edge in edges:
        upper, lower = sorted(edge, key=depth.__getitem__)
        bends = [(edge, level) for level in range(depth[upper] + 1, depth[lower])]
        for bend in bends:
            layers[bend[1]].append(bend)
        route: list[Hashable] = [upper, *bends, lower]
        for high, low in pairwise(route):
            below[high].append(low)
            above[low].append(high)
        routes[edge] = route[::-1] if edge in backward else route
    layers = _untangle(layers, above, below)
    x = _spread(layers, above, below)
    # Wide pictures need taller steps, or their edges would run through the nodes.
    step = 1.2 + 0.12 * max((abs(x[a] - x[b]) for a in x for b in below[a]), default=0)
    spots = {node: (x[node], -step * level) for level, layer in enumerate(layers) for node in layer}
    return Layout(spots, routes, backward)
