"""The binary tree of a successive mediated sequence."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from mincone.core.rationals import ceil_log2
from mincone.core.weights import read_entries
from mincone.errors import InputError, quote
from mincone.mediated.sequences import read_integer, read_pair, sequence


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A node, whose label is the mean of its children's, or half that of an only child.

    Equal subtrees are one object, so a tree takes memory in proportion to its height.
    """

    label: int
    height: int = 0  # 0 for a leaf, whose label is p or q
    left: "Tree | None" = None
    right: "Tree | None" = None

    def __repr__(self) -> str:
        return f"<Tree of height {self.height} with root {quote(self.label)}>"

    def leaf_heights(self, label: int) -> Counter[int]:
        """How many leaves with this label lie at each height, counted from the deepest."""
        heights: Counter[int] = Counter()
        level = Counter({self: 1})
        for height in range(self.height, -1, -1):
            below: Counter[Tree] = Counter()
            for node, count in level.items():
                if not node.height and node.label == label:
                    heights[height] += count
                for child in filter(None, (node.left, node.right)):
                    below[child] += count
            level = below
        return heights


def tree(p: int, q: int, numbers: Iterable[int] | None = None) -> Tree:
    """The tree of a successive minimum sequence: by default, of ``sequence(p, q)``.

    Parameters
    ----------
    p : int
        The end of the segment that starts at 0.
    q : int
        The number to mediate.
    numbers : iterable of int, optional
        The sequence.

    Returns
    -------
    Tree
        Its root, whose label is q.

    Raises
    ------
    InputError
        Unless 0 < q < p, and the numbers are such a sequence.

    Examples
    --------
    >>> root = tree(57, 11)
    >>> root.label, root.left.label, sorted(root.leaf_heights(57).elements())
    (11, 22, [0, 1, 2, 2])
    """
    p, q = read_pair(p, q)
    entries = sequence(p, q) if numbers is None else read_entries(numbers, "numbers")
    chain = [read_integer(entry, f"number {at}") for at, entry in enumerate(entries)]
    length = ceil_log2(p // math.gcd(p, q))
    if len(chain) != length or chain[-1] != q:
        raise InputError(f"a successive minimum sequence has {length} numbers and ends with q")
    known = {p: Tree(p), q: Tree(q), 0: None}
    node = known[q] if 2 * chain[0] == q else known[p]
    for height, number in enumerate(chain, 1):
        assert node is not None
        other = 2 * number - node.label
        if other not in known or other == node.label:
            raise InputError(
                f"{quote(number)} is not the midpoint of {quote(node.label)} and an earlier number"
            )
        node = Tree(number, height, node, known[other])
        known.setdefault(number, node)
    assert node is not None
    return node
