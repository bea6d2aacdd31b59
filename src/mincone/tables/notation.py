"""Reading all the chosen cells under one convention for decimals, thousands and units."""

import math
import re
from collections.abc import Sequence

from mincone.core.rationals import is_number
from mincone.errors import InputError, quote
from mincone.tables.cells import CURRENCY, Number, is_elision, number
from mincone.tables.model import Plain, Series

_FLAG = "pass --decimal point or --decimal comma"
ELIDED = "some weights were left out when this was printed; save them all to a file"


def size(text: str) -> float:
    """The rough value of a number that `read_numbers` returned, for judging a layout."""
    above, _, below = text.removesuffix("%").partition("/")
    return float(above) / (float(below or 1) or math.nan) / (100 if text.endswith("%") else 1)


def _read(series: Series, at: int) -> Number:
    cell = series.cells[at]
    found = number(cell)
    if found is not None:
        if (
            cell[0] == "0"
            and series.separator in (",", " ")
            and re.fullmatch(r"0\d\d(\.\d*)?", cell)
        ):
            raise InputError(
                f"{series.where(at)}: {quote(cell)} is ambiguous, since it may be the end of a "
                "number with thousands separators; remove them, or its leading zero"
            )
        return found
    where = series.where(at)
    if not cell:
        raise InputError(f"{where} has an empty cell; write 0 for no weight")
    if is_elision(cell):
        raise InputError(f"{where} has {quote(cell)}: {ELIDED}")
    if cell.startswith("=") and series.place == "row":
        raise InputError(f"{where} has a formula with no saved result; open and save the workbook")
    raise InputError(f"{where}: {quote(cell)} is not {'finite' if is_number(cell) else 'a number'}")


def _check_units(series: Series, numbers: list[Number], notes: list[str]) -> None:
    units = {numbers[at].unit: at for at in reversed(range(len(numbers)))}
    if len(units) < 2:
        return
    signs = [unit for unit in units if unit]
    if signs == ["%"]:
        bare = [size(n.point or n.comma or "") for n in numbers if not n.unit]
        marked = sum(size(n.point or n.comma or "") for n in numbers if n.unit)
        if max(bare) <= 1:
            return
        if abs(sum(bare) + 100 * marked - 100) > 1:
            notes.append(f"{series.where(units['%'])} has a % sign, but other weights have none")
            return
    elif len(signs) == 1 and signs[0][-1] in CURRENCY:
        return  # Accountants mark only the first amount.
    elif {unit.lower() for unit in units} == {signs[0].lower()} and len(signs[0]) > 2:
        return
    first, second = sorted(units.values())[:2]
    raise InputError(
        f"{series.where(second)}: {quote(series.cells[second])} and {quote(series.cells[first])} "
        "are not numbers in one unit; write all weights in the same way"
    )


def _spread(texts: Sequence[str | None]) -> float:
    sizes = [value for text in texts if text and (value := size(text)) > 0]
    return max(sizes) / min(sizes) if sizes else 1


def _shown_by(numbers: Sequence[Number | None]) -> set[str]:
    """The decimal marks that some number can only be read with."""
    return {"." if n.point else "," for n in numbers if n and not (n.point and n.comma)}


def _guess(series: Series, numbers: list[Number], doubtful: list[int], notes: list[str]) -> str:
    """The decimal mark, where every mark is followed by three digits, as in 1.250 or 1,250."""
    cells = [series.cells[at] for at in doubtful]
    mark = "," if "," in cells[0] else "."
    other = "." if mark == "," else ","
    mixed = any(other in cell for cell in cells)
    nearby = _shown_by([number(cell) for cell in series.nearby])
    units = {found.unit for found in numbers}
    if len(nearby) == 1 and not mixed and (mark == "," or series.separator != ","):
        return nearby.pop()
    if units & set("$£¥₹") and series.separator != ";" and not mixed:
        return "."
    if not mixed and len(doubtful) == sum(size(n.point or "") != 0 for n in numbers):
        # Both readings give the same proportions.
        return "," if series.separator == ";" else "."
    # Two weaker signs: which reading keeps the weights closer in size, and the separator.
    gain = _spread([n.point for n in numbers]) / _spread([n.comma for n in numbers])
    closer = "," if gain > 1 else "."
    usual = "." if series.separator in (",", " ") or series.place == "weight" else ""
    usual = "," if series.separator == ";" or "€" in units else usual
    choice = closer if closer == usual else None
    if mark == ".":  # A point is a decimal point, unless two signs speak against it.
        padded = any(re.search(r"\.\d\d0", cell) for cell in cells)
        grouped = usual == "," or (not usual and (padded or gain > 10))
        ungrouped = any(re.search(r"\d{4}", cell) for cell in series.cells)
        choice = None if closer == "," and grouped and not ungrouped else "."
    at = doubtful[0]
    found = f"{series.where(at)}: {quote(cells[0])}"
    if choice is None or mixed:
        raise InputError(
            f"{found} is ambiguous: it may be {numbers[at].point} or {numbers[at].comma}; {_FLAG}"
        )
    if mark == "," or "," in (closer, usual):
        value, flag = (
            (numbers[at].point, "comma") if choice == "." else (numbers[at].comma, "point")
        )
        notes.append(f"{found} was read as {value}; if that is wrong, pass --decimal {flag}")
    return choice


def read_numbers(series: Series, decimal: str | None, notes: list[str]) -> list[str]:
    """Each cell as plain text with a decimal point, such as 1250.5, 3/7 or 25%."""
    numbers = [_read(series, at) for at in range(len(series.cells))]
    _check_units(series, numbers, notes)
    if decimal is None:
        shown = _shown_by(numbers)
        doubtful = [
            at for at, n in enumerate(numbers) if n.point and n.comma and n.point != n.comma
        ]
        if len(shown) == 2 and doubtful:
            raise InputError(
                f"{series.where(doubtful[0])}: {quote(series.cells[doubtful[0]])} is ambiguous, "
                "since the weights have both decimal points and decimal commas; use one kind"
            )
        if len(shown) == 2:
            notes.append("the weights have both decimal points and decimal commas")
        if not doubtful:
            return [found.point or found.comma or "" for found in numbers]
        decimal = shown.pop() if shown else _guess(series, numbers, doubtful, notes)
    texts = [found.point if decimal == "." else found.comma for found in numbers]
    for at, text in enumerate(texts):
        if text is None and not isinstance(series.cells[at], Plain):
            raise InputError(
                f"{series.where(at)}: {quote(series.cells[at])} is not a number with a decimal "
                f"{'point' if decimal == '.' else 'comma'}; check --decimal"
            )
    return [text or "" for text in texts]
