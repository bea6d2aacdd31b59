"""How far an upper limit is believed as a sign of size, while the objective is not known.

An idle limit may lie any distance above the solution. Unscaled cones are accurate for solutions of
ordinary size, so a limit alone moves a unit away from 1 only as far as is harmless there.
"""

from collections.abc import Callable, Sequence

from mincone.embedding.hints import INF, NAN, Hint
from mincone.embedding.units import grows
from mincone.model.functions import Exponential, Function, Logarithm

_ABOVE_FLOOR = 3.0  # how far above its lower bound a costly entry is taken to lie
_REACH = 10.0  # the factor by which a limit may raise the size of any other entry
# A budget under a concave function mostly binds. A unit this far below it does no harm if it does,
# and leaves that much more room if it is idle.
_BELOW_A_BUDGET = 1e4


def wary(hint: Hint) -> Hint:
    """The hint with no size above 1 that rests on an upper bound alone."""
    if hint.guess > 0 or hint.top == INF:
        return hint
    return hint._replace(guess=min(hint.size(), max(1.0, _ABOVE_FLOOR * hint.least)))


def _capped(hint: Hint, most: float) -> Hint:
    return hint._replace(guess=most, centre=NAN) if hint.size() > most else hint


def believed(function: Function, hints: Sequence[Hint], firm: Callable[[int], Hint]) -> list[Hint]:
    """The hints to scale by. `firm` gives that of an entry without the rows that only cap it."""
    found, count = list(hints), len(function.signed)
    costly = [at for at in range(len(found)) if grows(function, at)]
    if isinstance(function, Exponential):
        found[1] = firm(1) if found[1].centre > 0 else found[1]
    else:
        for at in costly:
            found[at] = wary(firm(at))
        for at in range(0 if isinstance(function, Logarithm) else count):
            if at in costly or found[at].size() <= 1:
                continue
            own = wary(firm(at)).size()
            if function.above and costly:
                # In x³/y², a unit for y far above that of x would be wrong twice over.
                most = max(own, *(found[i].size() for i in costly))
            elif function.above or not found[at].trust:
                most = _REACH * own
            else:
                most = max(_REACH * own, found[at].size() / _BELOW_A_BUDGET)
            found[at] = _capped(found[at], most)
    if count not in costly and found[count].trust and found[count].size() > 1:
        result = firm(count)
        known = any(hint.trust and hint.lower < hint.upper for hint in found[:count])
        if result.trust or known or not function.above:
            found[count] = result
        else:
            found[count] = _capped(found[count], _REACH * wary(result).size())
    return found
