"""The calls that the gurobipy, PySCIPOpt and Pyomo front ends share."""

import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from mincone.conic.lowering.powers import Options
from mincone.conic.thresholds import STATED_SIZES
from mincone.core.exponents import (
    Monomial,
    read_mean,
    read_monomial,
    read_norm_order,
    read_power,
    require_count,
)
from mincone.core.weights import Weights
from mincone.embedding import containers, hints
from mincone.embedding.added import Added, Stated
from mincone.embedding.backend import Affine, Backend
from mincone.embedding.containers import Group, Table
from mincone.embedding.emit import Emitter, Entry, prepare
from mincone.embedding.survey import Survey, declared
from mincone.embedding.units import units_of
from mincone.errors import InputError, quote
from mincone.model.functions import (
    LARGEST_EXPONENT,
    Exponential,
    Function,
    Logarithm,
    Norm,
    PowerCone,
    Product,
    Relation,
)


class _Call:
    """Reads one call's arguments, lowers them, and only then touches the model."""

    def __init__(self, backend: Backend) -> None:
        if not isinstance(backend.name, str):
            raise InputError(f"name must be text, not {quote(backend.name)}")
        self._backend = backend
        self._relations: list[Relation] = []
        self._labels: list[Any] = []
        self._entries: list[tuple[Any, Affine, float | None]] = []

    def read(self, value: Any, name: str) -> Any:
        return containers.read(self._backend, value, name)

    def number(self, value: Any, name: str) -> Any:
        return self._backend.number(value, name) if self._backend.is_expression(value) else value

    def _entry(self, value: Any, name: str) -> tuple[Any, Affine]:
        affine = None
        if isinstance(value, numbers.Real | Decimal):
            try:
                value = float(value)
            except (OverflowError, ValueError):
                value = math.inf
            affine = Affine((), value)
        elif self._backend.is_expression(value):
            affine = self._backend.affine(value)
        if affine and math.isfinite(affine.constant + sum(a for a, _ in affine.terms)):
            return value, affine
        raise InputError(
            f"{name} holds {quote(value)}, which is not a finite number, "
            "or a variable or linear expression of this model"
        )

    def _scale(self, value: Any, function: Function) -> float | None:
        if value is None:
            return None
        if self._backend.is_expression(value):
            affine = self._backend.affine(value)
            value = affine.constant if affine and not affine.terms else value
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if isinstance(function, Exponential):
            if real and abs(value) <= LARGEST_EXPONENT:
                return float(value)
            wanted = f"the typical value of x, within ±{LARGEST_EXPONENT}"
        elif real and STATED_SIZES[0] <= value <= STATED_SIZES[1]:
            return float(value)
        else:
            wanted = "a positive number, from 1e-100 to 1e100"
        raise InputError(f"scale must be {wanted}, not {quote(value)}")

    def state(
        self, label: Any, function: Function, x: Sequence[Any], t: Sequence[Any], scale: Any
    ) -> None:
        first, bound = len(self._entries), "z" if isinstance(function, PowerCone) else "t"
        require_count(scale, len(x), "scales")
        for value, size in zip(x, scale, strict=True):
            self._entries.append((*self._entry(value, "x"), self._scale(size, function)))
        self._entries += [(*self._entry(value, bound), None) for value in t]
        self._relations.append(Relation(function, tuple(range(first, len(self._entries)))))
        self._labels.append(label)

    def rows(
        self,
        x: Any,
        t: Any,
        data: Any,
        name: str,
        scale: Any,
        make: Callable[[Any, int], Function],
        cone: bool = False,
    ) -> None:
        """One relation a row. `make` gives its function, from its `data` and its length."""
        t = self.read(t, "z" if cone else "t")
        table = Table(self.read(x, "x"), t)
        ends = table.tails(t) if cone else [[each] for each in table.bounds(t)]
        data = data if isinstance(data, Weights) else self.read(data, name)
        scale, count = self.read(scale, "scale"), len(table.rows)
        per_row = table.beside(data, name) if isinstance(data, Group) else [data] * count
        if isinstance(scale, Group):
            scales = table.beside(scale, "scale")
        else:
            scales = [[scale] * len(row) for row in table.rows]
        made: dict[tuple[int, int], Function] = {}
        for label, row, end, own, sizes in zip(
            table.labels, table.rows, ends, per_row, scales, strict=True
        ):
            if (key := (id(own), len(row))) not in made:
                values = [self.number(v, name) for v in own] if isinstance(own, list) else own
                made[key] = make(values, len(row))
            self.state(label, made[key], row, end, sizes)

    def entrywise(self, **arguments: Any) -> Any:
        """For each entry, its label and its scalar of each argument."""
        read = {name: self.read(value, name) for name, value in arguments.items()}
        columns, labels = containers.entrywise(read)
        return zip(labels, *columns, strict=True)

    def emit(self, options: Options) -> Added:
        backend, survey = self._backend, Survey(self._backend)
        entries, beyond = [], None
        for function, places in self._relations:
            own = [self._entries[at] for at in places]
            found = survey.entries(function, [affine for _, affine, _ in own])
            found = [
                hint if size is None or not affine.terms else hints.given(hint, size)
                for hint, (_, affine, size) in zip(found, own, strict=True)
            ]
            units = units_of(function, found)
            sizes = [unit.size for unit, entry in zip(units, own, strict=True) if entry[1].terms]
            if extreme := [
                size for size in sizes if not 1 / Backend.largest <= size <= backend.largest
            ]:
                # Either the estimate is wrong, or no scaling of ours can help.
                beyond, units = extreme[-1], units_of(function, [hints.Hint()] * len(own))
            for (value, affine, _), hint, unit in zip(own, found, units, strict=True):
                finest = min((abs(a) for a, _ in affine.terms if a), default=1.0)
                box = declared(backend, affine) if backend.conditional else None
                entries.append(Entry(value, hint, unit, finest, box))
        if beyond:
            warnings.warn(
                f"an entry of {quote(backend.name)} would be about {beyond:.0e}, which solvers "
                "cannot hold in a variable, so its cones are not scaled. Divide x by its typical "
                "size in the call, or give scale= if that estimate is wrong.",
                stacklevel=3,
            )
        cones, emitter = prepare(backend, self._relations, entries, options), Emitter(backend)
        several = len(self._labels) > 1
        names = [backend.name + (f"[{quote(label)}]" if several else "") for label in self._labels]
        added = emitter.emit(names, self._relations, entries, cones)
        stated = Stated(
            type(backend),
            backend.model,
            names,
            self._relations,
            [entry.value for entry in entries],
            emitter.relied,
        )
        return replace(added, _stated=stated)


def _above(product: Monomial, sense: str | None) -> bool:
    """Whether t lies above the function."""
    if sense not in (None, "<=", ">="):
        raise InputError(f'sense is {quote(sense)}, not "<=" or ">="')
    if sense is None and product.convex and product.concave:
        raise InputError('the function is affine, so say sense="<=" (t below it) or ">=" (above)')
    above = product.convex if sense is None else sense == ">="
    if not (product.convex if above else product.concave):
        curvature = "concave" if above else "convex"
        raise InputError(f"t {sense} a {curvature} function is not a convex constraint")
    return above


class Calls:
    """The calls, for one backend."""

    def __init__(self, backend: Callable[[Any, str], Backend]) -> None:
        self._backend = backend

    def add_geo_mean(
        self,
        model: Any,
        x: Any,
        t: Any,
        weights: Any = None,
        *,
        name: str = "geo_mean",
        effort: str = "default",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``t ≤ ∏ x_i^w_i``, with x ≥ 0 wherever w > 0. The weights are normalised.

        A matrix x gives one constraint a row.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        t : entry or container
            The other side of each constraint.
        weights : container of numbers, optional
            One for each entry of a mean. By default they are equal.
        name : str, optional
            It starts the names of what is added.
        effort : str, optional
            As in `mincone.represent`.
        tol : float, optional
            As in `mincone.represent`.
        scale : float or container, optional
            The typical size of the entries of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit. The model is then
            unchanged.
        """

        def make(own: Any, count: int) -> Function:
            shares = read_mean(own, count)
            return Product(Monomial.of_mean(shares), False, weights=shares)

        call = _Call(self._backend(model, name))
        call.rows(x, t, weights, "weights", scale, make)
        return call.emit(Options(effort, tol))

    def add_power(
        self,
        model: Any,
        x: Any,
        t: Any,
        p: Any,
        *,
        sense: str | None = None,
        name: str = "power",
        effort: str = "default",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``t ≥ x^p`` for p > 1 or p < 0, and ``t ≤ x^p`` for 0 < p < 1, entry by entry.

        The domain is x ≥ 0, except for p = 0, 1 and even p.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        t : entry or container
            The other side of each constraint.
        p : number or container
            The exponents.
        sense : str, optional
            ``">="`` or ``"<="``: the side on which you expect t. An affine function requires it.
        name : str, optional
            It starts the names of what is added.
        effort : str, optional
            As in `mincone.represent`.
        tol : float, optional
            As in `mincone.represent`.
        scale : float or container, optional
            The typical size of the entries of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit, or `sense` is wrong. The
            model is then unchanged.
        """
        call = _Call(self._backend(model, name))
        made: dict[Any, Function] = {}
        for label, entry, bound, given, size in call.entrywise(x=x, t=t, p=p, scale=scale):
            exponent = call.number(given, "p")
            # Fraction(0.1) == 0.1, yet the two are read differently.
            key = type(exponent), exponent if isinstance(exponent, numbers.Real) else id(exponent)
            if key not in made:
                power = read_power(exponent, f"exponent {quote(label)}" if made else "the exponent")
                made[key] = Product(power, _above(power, sense), power.even)
            call.state(label, made[key], [entry], [bound], [size])
        return call.emit(Options(effort, tol))

    def add_monomial(
        self,
        model: Any,
        x: Any,
        t: Any,
        exponents: Any,
        *,
        sense: str | None = None,
        name: str = "monomial",
        effort: str = "default",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``t ≤ ∏ x_i^a_i`` if that is concave, or ``t ≥`` it if convex, on x ≥ 0.

        A matrix x gives one constraint a row.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        t : entry or container
            The other side of each constraint.
        exponents : container of numbers
            One for each factor.
        sense : str, optional
            ``">="`` or ``"<="``: the side on which you expect t. An affine function requires it.
        name : str, optional
            It starts the names of what is added.
        effort : str, optional
            As in `mincone.represent`.
        tol : float, optional
            As in `mincone.represent`.
        scale : float or container, optional
            The typical size of the entries of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit, or the constraint is not
            convex. The model is then unchanged.
        """

        def make(own: Any, count: int) -> Function:
            product = read_monomial(own)
            require_count(product.exponents, count, "exponents")
            return Product(product, _above(product, sense), orthant=True)

        call = _Call(self._backend(model, name))
        call.rows(x, t, exponents, "exponents", scale, make)
        return call.emit(Options(effort, tol))

    def add_pnorm(
        self,
        model: Any,
        x: Any,
        t: Any,
        p: Any,
        *,
        name: str = "pnorm",
        effort: str = "default",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``t ≥ ‖x‖_p`` for p ≥ 1, or ``t ≤ (Σ x_i^p)^(1/p)`` with x ≥ 0 for p < 1.

        A matrix x gives one constraint a row.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        t : entry or container
            The other side of each constraint.
        p : number
            The order, which may be infinite.
        name : str, optional
            It starts the names of what is added.
        effort : str, optional
            As in `mincone.represent`.
        tol : float, optional
            As in `mincone.represent`.
        scale : float or container, optional
            The typical size of the entries of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit, or p is 0. The model is
            then unchanged.
        """
        call = _Call(self._backend(model, name))
        order = read_norm_order(call.number(p, "p"))
        call.rows(x, t, None, "p", scale, lambda _, count: Norm(order, count))
        return call.emit(Options(effort, tol))

    def add_power_cone(
        self,
        model: Any,
        x: Any,
        z: Any,
        weights: Any = None,
        *,
        dual: bool = False,
        name: str = "power_cone",
        effort: str = "default",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``∏ x_i^w_i ≥ ‖z‖₂`` with x ≥ 0. The `dual` cone divides each x_i by w_i.

        A matrix x gives one cone a row, with one entry or one row of z.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        z : entry or container
            The entries under the norm.
        weights : container of numbers, optional
            One for each entry of a mean. By default they are equal.
        dual : bool, optional
            Whether to add the dual cone.
        name : str, optional
            It starts the names of what is added.
        effort : str, optional
            As in `mincone.represent`.
        tol : float, optional
            As in `mincone.represent`.
        scale : float or container, optional
            The typical size of the entries of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit. The model is then
            unchanged.
        """

        def make(own: Any, count: int) -> Function:
            return PowerCone(read_mean(own, count), dual)

        call = _Call(self._backend(model, name))
        call.rows(x, z, weights, "weights", scale, make, cone=True)
        return call.emit(Options(effort, tol))

    def add_log(
        self,
        model: Any,
        x: Any,
        t: Any,
        *,
        name: str = "log",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``t ≤ log x``, with x > 0, entry by entry.

        The cones overstate the logarithm by at most `tol`, 1e-6 by default, within the `ranges`
        of the result. They never understate it.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        t : entry or container
            The other side of each constraint.
        name : str, optional
            It starts the names of what is added.
        tol : float, optional
            The accuracy, which is 1e-6 by default.
        scale : float or container, optional
            The typical size of the entries of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit. The model is then
            unchanged.
        """
        call = _Call(self._backend(model, name))
        for label, entry, bound, size in call.entrywise(x=x, t=t, scale=scale):
            call.state(label, Logarithm(), [1, entry], [bound], [None, size])
        return call.emit(Options(tol=tol))

    def add_exp(
        self,
        model: Any,
        x: Any,
        t: Any,
        *,
        name: str = "exp",
        tol: float | None = None,
        scale: Any = None,
    ) -> Added:
        """Add ``t ≥ exp x``, entry by entry. `scale` is the typical value of x, of either sign.

        The cones understate the exponential by at most the share `tol`, 1e-6 by default, within
        the `ranges` of the result. They never overstate it.

        Parameters
        ----------
        model : model
            A model of gurobipy, PySCIPOpt or Pyomo, to suit the module. It is changed.
        x : entry or container
            An entry is a variable, a linear expression or a number.
        t : entry or container
            The other side of each constraint.
        name : str, optional
            It starts the names of what is added.
        tol : float, optional
            The accuracy, which is 1e-6 by default.
        scale : float or container, optional
            The typical value of x. By default it is estimated.

        Returns
        -------
        Added
            The new variables, rows and cones, with a `check` for a solution.

        Raises
        ------
        InputError
            If an entry is not linear, or the shapes or keys do not fit. The model is then
            unchanged.
        """
        call = _Call(self._backend(model, name))
        for label, entry, bound, size in call.entrywise(x=x, t=t, scale=scale):
            call.state(label, Exponential(), [1, entry], [bound], [None, size])
        return call.emit(Options(tol=tol))
