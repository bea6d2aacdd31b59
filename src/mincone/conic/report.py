"""Tables as plain text."""

from collections.abc import Sequence


def aligned(table: Sequence[Sequence[str]], flush_left: bool = False) -> str:
    """Columns of text. The first is flush left, and by default the others are flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    pad = str.ljust if flush_left else str.rjust
    lines = ("  ".join([name.ljust(first), *map(pad, cells, widths)]) for name, *cells in table)
    return "\n".join(map(str.rstrip, lines))
