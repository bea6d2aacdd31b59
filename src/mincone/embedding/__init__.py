"""Putting cones into somebody else's model, and reading such a model back."""

from mincone.embedding.added import Added
from mincone.embedding.backend import Backend
from mincone.embedding.calls import Calls
from mincone.embedding.solution import Solution
from mincone.embedding.survey import unique_name

__all__ = ["Added", "Backend", "Calls", "Solution", "unique_name"]
