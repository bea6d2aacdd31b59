"""What a front end supplies: how to read its library's models, and how to add to them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

from mincone.embedding.records import Record
from mincone.errors import InputError
from mincone.model.linear import Variable
from mincone.model.model import Model


class Affine(NamedTuple):
    """A linear expression, with the values that its coefficients have now."""

    terms: Sequence[tuple[float, Any]]  # a coefficient and a variable each
    constant: float = 0.0


class Quadratic(NamedTuple):
    """``Σ coefficient·u·v + affine``. In a square, u is v."""

    products: Sequence[tuple[float, Any, Any]]
    affine: Affine


class Backend(ABC):
    """One library's model, and the name under which one call adds to it."""

    # Whether the user may switch the call off, as in a disjunct. The cones then stand on bounded
    # copies of the entries, and only the rows that tie these to the entries are switched.
    conditional = False
    largest = 1e19  # the size up to which the solver computes with a variable

    def __init__(self, model: Any, name: str) -> None:
        self.model, self.name = model, name

    @classmethod
    def reading(cls, model: Any) -> Self:
        """For a model that is only read, and may be in no state to take a call."""
        backend = cls.__new__(cls)
        Backend.__init__(backend, model, "")
        return backend

    # Reading

    def unpack(self, value: Any) -> Any:
        """One of the library's own containers as a list, a dict or a `Group`."""
        return value

    @abstractmethod
    def is_expression(self, value: Any) -> bool:
        """Whether this is one scalar of the library's, linear or not."""

    def number(self, value: Any, name: str) -> Any:
        """The value of a weight or an exponent, which the cones will depend on."""
        return value

    @abstractmethod
    def affine(self, value: Any) -> Affine | None:
        """None if the expression is not linear."""

    @abstractmethod
    def key(self, variable: Any) -> Hashable: ...

    @abstractmethod
    def column(self, variable: Any) -> Variable: ...

    @abstractmethod
    def plain_variable(self, value: Any) -> tuple[Hashable, float] | None:
        """The identity and lower bound of a variable; None for any other expression."""

    @abstractmethod
    def lines(self, ours: bool = False) -> Iterable[tuple[Affine, float, float]]:
        """The user's linear constraints, and `ours`, each with its lower and upper side."""

    @abstractmethod
    def linear_objective(self) -> Affine | None:
        """The objective to minimise, if there is just one and it is linear."""

    @abstractmethod
    def cones(self) -> list[Quadratic]:
        """Ours, each as ≤ 0. Any other nonlinear constraint is an InputError."""

    @abstractmethod
    def as_model(self) -> Model:
        """All of the model. What cannot be read, or is not proven convex, is an InputError."""

    def is_steady(self, value: Any) -> bool:
        """Whether an expression and its variables' bounds are free of mutable parameters."""
        return True

    @abstractmethod
    def memory(self) -> dict[str, Any]:
        """What is kept between the calls on this model. A copy of the model starts afresh."""

    @abstractmethod
    def solution(self, variable: Any) -> float:
        """The variable's value. Without one, this raises an InputError."""

    @abstractmethod
    def all_variables(self) -> Iterable[Any]: ...

    def solutions(self) -> dict[Hashable, float]:
        """The value of each variable that has one."""
        found = {}
        for variable in self.all_variables():
            with suppress(InputError):
                found[self.key(variable)] = self.solution(variable)
        return found

    def outdated(self) -> list[str]:
        """For each mutable value that has left the range that cones were built for, a message."""
        return []

    def switched_off(self) -> bool:
        """Whether the solution need not meet what the call stated."""
        return False

    # Writing

    @abstractmethod
    def variable(self, index: int, lower: float, upper: float) -> Any: ...

    @abstractmethod
    def linear(
        self, index: int, terms: list[tuple[float, Any]], equality: bool, switched: bool = False
    ) -> Any:
        """Add ``Σ coefficient·expression ≥ 0``, or ``= 0``."""

    @abstractmethod
    def cone(self, index: int, a: Any, b: Any, tail: list[Any]) -> Any:
        """Add ``Σ tail² ≤ a·b``. For a Euclidean cone, b is a."""

    def finish(self) -> None:  # noqa: B027
        """Called once all is added."""

    @abstractmethod
    def keep(self, record: Record, variables: list[Any], rows: list[Any]) -> None:
        """Remember what this call stated, and which variables and rows stand for that."""
