"""Keeps released paths such as ``mincone.sonc.checker`` working, for imports and pickles.

Each is the same module as the one in its new folder, and is loaded only when asked for.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_MOVES = {
    ("sonc", "sonc.reading"): "inputs parser polynomial",
    ("sonc", "sonc.proof"): "balls certificate checker circuits",
    ("sonc", "sonc.solving.circuits"): (
        "balance decomposition faces generation master newton pool support"
    ),
    ("sonc", "sonc.solving.local"): "points",
    ("sonc.solving", "sonc.solving.circuits"): (
        "balance decomposition faces generation master newton pool support tight unconstrained"
    ),
    ("sonc.solving", "sonc.solving.multipliers"): (
        "conditional contradictions frame hierarchy levels moments relaxation rounding"
    ),
    ("sonc.solving", "sonc.solving.local"): "descent escape feasible points",
    ("pyomo", "convexity"): "algebra signs squares",
    ("matrix", "cvx.matrices"): (
        "affine approximated arguments base blocks entropies lifting logarithms quantum "
        "spectral supports"
    ),
}
# These held no public name. Each path leads to the module that does its job now.
_SUCCESSORS = {
    "cbf.problem": "cbf.solving",
    "conic.judging": "checking.primal",
    "conic.noise": "checking.residuals",
    "conic.opinion": "solvers.clarabel",
    "cvx.attempts": "solving.remedies",
    "cvx.handover": "solving.attempts",
    "cvx.hooks": "cvx.matrices.replacing",
    "cvx.interfaces": "solvers.interface",
    "cvx.opinions": "solving.continuous",
    "cvx.points": "cvx.domains",
    "cvx.settings": "solvers.options",
    "cvx.verdicts": "checking.verdict",
    "matrix.solving": "cvx.matrices.replacing",
    "modelling.relations": "modelling.misses",
    "modelling.resolving": "modelling.audit",
    "pyomo.convexity": "convexity.rules",
}
_TARGETS = {
    f"mincone.{old}.{name}": f"mincone.{new}.{name}"
    for (old, new), names in _MOVES.items()
    for name in names.split()
} | {f"mincone.{old}": f"mincone.{new}" for old, new in _SUCCESSORS.items()}
_target = _TARGETS.get


class _Alias:
    """A finder and loader, in the sense of `importlib`."""

    def find_spec(self, path: str, *_: Any) -> ModuleSpec | None:
        target = _target(path)
        real = find_spec(target) if target else None
        loader: Any = self
        return real and ModuleSpec(path, loader, origin=real.origin)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_target(module.__name__) or "")

    def get_code(self, path: str) -> Any:
        """For ``python -m``."""
        real: Any = find_spec(_target(path) or "")
        return real.loader.get_code(real.name)


def install() -> None:
    if not any(isinstance(finder, _Alias) for finder in sys.meta_path):
        sys.meta_path.append(_Alias())


def attribute(package: str, name: str) -> ModuleType:
    """For the ``__getattr__`` of a package that some modules have left."""
    if f"{package}.{name}" not in _TARGETS:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")
