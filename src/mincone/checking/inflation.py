"""Terms that are large for no reason, behind which a residual could hide.

With x ≥ 0 and x ≤ 0, both duals may grow by any amount and still cancel. A residual is tiny beside
such terms, though it is all that matters. So an entry counts only as far as it is called for: by a
cost or a gain, or by an entry that is.
"""

from collections.abc import Sequence

import numpy as np

from mincone.conic.program import Array, Indices

_HEADROOM = 1e3  # how far beyond that an entry still counts, since real terms cancel too
_DEPTH = 100  # A longer chain of entries is taken on trust.
_SETTLED = 1.01  # The search ends once no entry grows by more than this factor.


def deflated(
    where: tuple[Indices, Indices],
    magnitudes: Array,
    sizes: Array,
    given: Array,
    needs: Array,
    together: Sequence[Indices] = (),
) -> Array:
    """The entries' `sizes`, cut down to what is called for.

    A matrix has these `magnitudes`, `where` its rows meet the entries. `given` is the term that
    each row starts with, and `needs` the terms that its residual needs to pass. The search ends as
    soon as those are reached. The entries on one line of a table in `together` are a cone, and call
    for each other.
    """
    (row, column), called, terms = where, np.zeros(len(sizes)), given
    needs = np.where(needs <= np.bincount(row, magnitudes * sizes[column], len(given)), needs, 0)
    for _ in range(_DEPTH):
        if (_HEADROOM * terms >= needs).all():
            break
        before, called = called, np.zeros(len(sizes))
        np.maximum.at(called, column, terms[row] / magnitudes)
        called, terms = np.minimum(called, sizes), terms.copy()
        for lines in together:
            shares = np.divide(
                called[lines], sizes[lines], np.zeros(lines.shape), where=sizes[lines] > 0
            )
            called[lines] = shares.max(axis=1, keepdims=True) * sizes[lines]
        if (called <= _SETTLED * before).all():
            return np.where(called > 0, np.minimum(sizes, _HEADROOM * called), sizes)
        np.maximum.at(terms, row, magnitudes * called[column])
    return sizes
