"""Keeps the old paths of modules working, where a released pickle or a public name has them.

Each is the same module as the one in its new place, and is loaded only when asked for.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_MOVES = {
    ("mincone", "core"): "bounds exponents represent representation verification weights",
    ("mincone.conic", "conic.lowering"): "means powers quadrature",
    ("mincone.conic", "embedding"): "hints plans",
    ("mincone.conic", "model"): "functions",
    ("mincone.convexity", "model.convexity"): "algebra rules signs",
    (
        "mincone.matrix",
        "cvx.matrices",
    ): "affine approximated base blocks entropies quantum spectral",
    ("mincone.modelling", "embedding"): "added records",
    ("mincone.pyomo", "model.convexity"): "algebra signs",
    ("mincone.sonc", "sonc.proof"): "certificate checker circuits",
    ("mincone.sonc", "sonc.reading"): "polynomial",
    ("mincone.sonc.solving", "sonc.solving.local"): "feasible",
}
_RENAMED = {
    "conic.residuals": "checking.report",
    "convexity": "model.convexity",
    "lowering": "conic.lowering.powers",
    "modelling": "embedding",
    "pyomo.convexity": "model.convexity.rules",
}
_TARGETS = {
    f"{old}.{name}": f"mincone.{new}.{name}"
    for (old, new), names in _MOVES.items()
    for name in names.split()
} | {f"mincone.{old}": f"mincone.{new}" for old, new in _RENAMED.items()}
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
        # It comes first, or Python would load a moved package's modules anew under the old path.
        sys.meta_path.insert(0, _Alias())
    for name in ("bounds", "represent"):  # Importing these must not hide the functions so named.
        sys.modules[f"mincone.{name}"] = importlib.import_module(f"mincone.core.{name}")


def attribute(package: str, name: str) -> ModuleType:
    """For the ``__getattr__`` of a package that some modules have left."""
    if f"{package}.{name}" not in _TARGETS:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")
