"""The transformation ``mincone.power_cones``, for the conic classes of `pyomo.kernel`."""

from typing import Any

from mincone.core.rationals import read_number
from mincone.core.weights import Weights
from mincone.embedding import Added, Calls
from mincone.errors import InputError
from mincone.pyomo.backend import backend_of, pmo, pyo

_calls = Calls(backend_of)
MEANS = pmo.conic.primal_geomean, pmo.conic.dual_geomean


def _arguments(cone: Any) -> tuple[list[Any], list[Any], Weights | None]:
    if isinstance(cone, MEANS):
        return list(cone.r), [cone.x], None
    alpha, exact = read_number(pyo.value(cone.alpha, exception=False), f"alpha of {cone.name}")
    if not 0 < alpha < 1:
        raise InputError(f"alpha of {cone.name} is {float(alpha)}, not between 0 and 1")
    return [cone.r1, cone.r2], list(cone.x), Weights.from_fractions([alpha, 1 - alpha], exact)


def replace_power_cones(
    model: Any, *, effort: str = "default", tol: float | None = None
) -> list[Added]:
    """Deactivate each active power or geometric-mean cone, and add its quadratic cones.

    This covers `primal_power`, `dual_power`, `primal_geomean` and `dual_geomean` of
    `pyomo.kernel.conic`, with the values that their exponents have now. It is also
    ``TransformationFactory("mincone.power_cones")``.

    Parameters
    ----------
    model : pyomo.kernel.block
        The model, which is changed.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    list of Added
        What was added for each cone.

    Raises
    ------
    InputError
        If `model` is no Pyomo model, or an exponent is not between 0 and 1.
    """
    backend_of(model, "")
    conic = pmo.conic
    duals = conic.dual_power, conic.dual_geomean
    kinds = conic.primal_power, conic.primal_geomean, *duals
    members = pmo.preorder_traversal(model) if isinstance(model, pmo.block) else ()
    cones = [(cone, _arguments(cone)) for cone in members if isinstance(cone, kinds)]
    added = []
    for cone, arguments in cones:
        block = cone.parent
        while not isinstance(block, pmo.block):
            block = block.parent
        name = "".join(c if c.isalnum() else "_" for c in cone.getname(True, relative_to=block))
        dual = isinstance(cone, duals)
        added.append(
            _calls.add_power_cone(
                block, *arguments, dual=dual, name=f"{name}_soc", effort=effort, tol=tol
            )
        )
        cone.deactivate()
    return added


@pyo.TransformationFactory.register(
    "mincone.power_cones", doc="Replace power cones with the fewest quadratic cones."
)
class _PowerCones(pyo.Transformation):  # type: ignore[name-defined]
    def _apply_to(self, model: Any, **options: Any) -> list[Added]:
        return replace_power_cones(model, **options)
