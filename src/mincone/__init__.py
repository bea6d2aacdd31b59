"""Weighted geometric means as the fewest cones ``x·y ≥ t²``, exactly."""

import importlib
from typing import TYPE_CHECKING, Any

from mincone import moved
from mincone.core.bounds import bounds
from mincone.core.represent import represent, represent_many
from mincone.core.representation import Representation
from mincone.core.verification import verify
from mincone.errors import MinconeError

if TYPE_CHECKING:
    from mincone.formats.solving import solve_file
    from mincone.mediated import mediated_set

__all__ = [
    "MinconeError",
    "Representation",
    "bounds",
    "mediated_set",
    "represent",
    "represent_many",
    "solve_file",
    "verify",
]

moved.install()


def __getattr__(name: str) -> Any:
    # Loaded on first use, to keep `import mincone` quick.
    if name == "mediated_set":
        from mincone.mediated import mediated_set

        return mediated_set
    if name == "solve_file":
        from mincone.formats.solving import solve_file

        return solve_file
    if name in ("cvx", "gurobi", "scip", "pyomo", "matrix", "mediated", "plot", "sonc"):
        return importlib.import_module(f"mincone.{name}")
    if name == "__version__":
        from importlib.metadata import version

        return version("mincone")
    raise AttributeError(f"module 'mincone' has no attribute {name!r}")
