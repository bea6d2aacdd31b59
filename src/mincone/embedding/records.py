"""What an `add_` call stated, kept so that a whole solve can use that in place of its cones.

The cones were scaled by a guess, and those of a logarithm hold only within a range.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mincone.model.functions import Relation

Products = list[tuple[float, Any, Any]]  # a number times two floats or linear expressions, each


class Record(NamedTuple):
    """It stands for the call's rows only while those, and its variables, are as it left them."""

    names: Sequence[str]  # of the relations
    relations: Sequence[Relation]
    values: Sequence[Any]  # of the entries: numbers and the library's expressions
    bounds: list[tuple[float, float]]  # of each new variable
    rows: list[tuple[Products, bool]]  # the linear ones, then the cones: ≥ 0, or = 0 if set
