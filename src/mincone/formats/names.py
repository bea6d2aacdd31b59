"""Names that can never become syntax."""

import re
from collections.abc import Sequence

_LONGEST = 200  # Readers take 255 characters, and some add to a name.
_WORDS = (
    "min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|subject|such|st|s\\.t\\.?|st\\.|to|bounds?|free"
    "|inf|infinity|nan|gen|generals?|int|integers?|bin|binary|binaries|semis?|sos|s[12]|end|lazy|user"
    "|pwl|pwlobj|scenario|rhs|marker|bnd"
)
_RISKY = re.compile(rf"(?i)[\d.$(;,]|e(\d|e|$)|inf|nan|({_WORDS})$")  # at the start
_FOREIGN = {"lp": re.compile(r"[^\w!#$%&(),.;?@{}~]", re.ASCII), "mps": re.compile(r"[^!#-&(-~]")}


def safe(
    names: Sequence[str], count: int, kind: str, prefix: str, taken: Sequence[str] = ()
) -> list[str]:
    """Distinct names for `count` things, of which the first have these. Good ones stay."""
    given = [*names, *[""] * (count - len(names))]
    wanted = []
    for at, name in enumerate(given):
        name = name.replace("[", "(").replace("]", ")") if kind == "lp" else name
        name = _FOREIGN[kind].sub("_", name)[:_LONGEST] or f"{prefix}{at}"
        risky = (
            _RISKY.match(name)
            if kind == "lp"
            else re.match(r"(?i)[$*]|(rhs|marker|bnd|s[12])$", name)
        )
        wanted.append("_" * bool(risky) + name)
    used, found = set(taken), [""] * count
    for at in sorted(range(count), key=lambda at: wanted[at] != given[at]):
        name = wanted[at]
        while name in used:
            name = f"{name}~{at}"
        used.add(name)
        found[at] = name
    return found
