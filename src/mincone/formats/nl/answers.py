"""The ``.sol`` file with which a solver answers an NL file, after Gay's *Hooking Your Solver*."""

from collections.abc import Sequence

from mincone.errors import printable
from mincone.formats.solution import Solution
from mincone.solvers import record

FAILURE, REFUSED = 500, 510
_CODES = {record.OPTIMAL: 0, record.INFEASIBLE: 200, record.UNBOUNDED: 300}
_WITH_VBTOL = "3"  # As the second option, it says that a real number follows the options.


def code_of(found: Solution) -> int:
    """AMPL's ``solve_result_num``. What is not proven never gets the code of a proof."""
    if found.status == record.LIMIT:
        return 400 if found.feasible else 470
    return _CODES.get(found.status, 100 if found.feasible else FAILURE)


def text(
    message: str,
    code: int,
    options: Sequence[str],
    counts: tuple[int, int],
    duals: Sequence[float] = (),
    values: Sequence[float] = (),
) -> str:
    """`options` are the words of the NL file's first line, and `counts` its rows and variables."""
    count = int(options[0]) if options and options[0].isdecimal() else 0
    echoed, vbtol = list(options[1 : count + 1]), list(options[count + 1 : count + 2])
    vbtol *= echoed[1:2] == [_WITH_VBTOL]
    sizes = counts[0], len(duals), counts[1], len(values)
    lines = [*filter(str.strip, printable(message).split("\n")), ""]
    lines += ["Options", str(len(echoed) + 2 * len(vbtol)), *echoed, *map(str, sizes), *vbtol]
    return "\n".join([*lines, *map(repr, [*duals, *values]), f"objno 0 {code}", ""])
