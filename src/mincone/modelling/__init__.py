"""What the gurobipy, PySCIPOpt and Pyomo front ends share."""

from mincone.modelling.added import Added
from mincone.modelling.backend import Backend
from mincone.modelling.calls import Calls
from mincone.modelling.solution import Solution
from mincone.modelling.survey import unique_name

__all__ = ["Added", "Backend", "Calls", "Solution", "unique_name"]

Added.__module__ = __name__  # as pickles name it
