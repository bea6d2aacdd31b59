"""A verified list of cones, how it prints, and its file format."""

import json
import math
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from mincone.core.rationals import fraction_text
from mincone.core.verification import CONE_BYTES, Cone, find_fault, pack, read_cones, unpack
from mincone.core.weights import Weights, normalise, read_weights
from mincone.errors import InputError, quote
from mincone.files import parse_json

FORMAT = "mincone-representation"
VERSION = 1

_MAX_LATEX_LINES = 40


class WrongRepresentation(InputError):
    """Well-formed data that is not a true representation."""


@dataclass(frozen=True, repr=False)
class Representation:
    """Cones ``x_i·x_j ≥ x_k²`` equivalent to ``∏ x_i^w_i ≥ x_m`` on nonnegative variables.

    Indices ``0..m-1`` are the inputs, ``m`` is the mean, and the rest are auxiliary. The
    constructor verifies the cones exactly, so an instance with wrong cones cannot exist.

    Parameters
    ----------
    weights : tuple of Fraction
        What the cones represent. They are normalised, and keep their order.
    cones : tuple of triples of int
        ``(i, j, k)`` means ``x_i·x_j ≥ x_k²``.
    lower_bound : int, optional
        No fewer cones can represent `weights`.
    error : float, optional
        The largest relative change of a normalised weight by rounding.

    Raises
    ------
    MinconeError
        If the cones do not represent the weights.
    """

    weights: tuple[Fraction, ...]
    cones: tuple[Cone, ...]
    lower_bound: int = 0
    error: float = 0.0

    def __post_init__(self) -> None:
        integers = read_weights(self.weights).integers
        object.__setattr__(self, "weights", normalise(integers))
        object.__setattr__(self, "cones", read_cones(self.cones))
        if type(self.lower_bound) is not int or self.lower_bound < 0:
            raise InputError(f"lower_bound is {quote(self.lower_bound)}, not a count")
        if type(self.error) not in (int, float) or not 0 <= self.error <= math.inf:
            raise InputError(f"error is {quote(self.error)}, not a nonnegative number")
        if fault := find_fault(integers, self.cones):
            raise WrongRepresentation(fault)
        if self.lower_bound > self.size:
            raise WrongRepresentation(
                f"lower_bound is {quote(self.lower_bound)}, yet {self.size} cones suffice"
            )

    # `represent` sets only the compact forms, and the constructor only the fields.
    if TYPE_CHECKING:

        @property
        def _integers(self) -> tuple[int, ...]: ...
        @property
        def _packed(self) -> bytes: ...
    else:

        def __getattr__(self, name: str) -> Any:
            source, convert = _LAZY.get(name, (None, None))
            if source not in self.__dict__:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return self.__dict__.setdefault(name, convert(self.__dict__[source]))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def size(self) -> int:
        """The number of cones."""
        return len(self._packed) // CONE_BYTES

    @property
    def optimal(self) -> bool:
        """True when it is proven that no fewer cones can represent `weights`."""
        return self.size == self.lower_bound

    def _powers(self) -> list[tuple[int, str]]:
        return [(i, fraction_text(w)) for i, w in enumerate(self.weights) if w]

    def __repr__(self) -> str:
        return (
            f"<Representation of {len(self._integers)} weights: size={self.size}, "
            f"lower_bound={self.lower_bound}, error={self.error:.3g}>"
        )

    def __str__(self) -> str:
        product = " * ".join(f"x{i}" if w == "1" else f"x{i}^({w})" for i, w in self._powers())
        proof = "optimal" if self.optimal else f"at least {self.lower_bound} are needed"
        lines = [
            f"{product} >= x{len(self.weights)}",
            f"{self.size} cone{'' if self.size == 1 else 's'} ({proof})",
        ]
        if self.error:
            lines[1] += f"; weights rounded by a relative {self.error:.3g}"
        lines += [f"  x{i} * x{j} >= x{k}^2" for i, j, k in self.cones]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        def shortened(parts: list[str], dots: str) -> list[str]:
            if len(parts) <= _MAX_LATEX_LINES:
                return parts
            return [*parts[: _MAX_LATEX_LINES - 2], dots, parts[-1]]

        powers = [f"x_{{{i}}}^{{{w}}}" for i, w in self._powers()]
        mean = " ".join(shortened(powers, r"\cdots")) + rf" \ge x_{{{len(self.weights)}}}"
        if not self.cones:
            return f"${mean}$"
        cones = [rf"x_{{{i}}} x_{{{j}}} \ge x_{{{k}}}^2" for i, j, k in self.cones]
        system = r" \\ ".join(shortened(cones, r"\vdots"))
        return rf"${mean} \iff \begin{{cases}} {system} \end{{cases}}$"

    def to_json(self) -> str:
        """The versioned JSON form, which `from_json` reads back."""
        return json.dumps(
            {
                "format": FORMAT,
                "version": VERSION,
                "weights": [fraction_text(w) for w in self.weights],
                "cones": self.cones,
                "size": self.size,
                "lower_bound": self.lower_bound,
                "optimal": self.optimal,
                "error": self.error,
            }
        )

    @classmethod
    def from_json(cls, text: str) -> "Representation":
        """Read what `to_json` wrote, and verify its cones again.

        `lower_bound` may rest on a long search, so it is taken as recorded.
        """
        data = _read_fields(text)
        result = cls(
            data["weights"], data["cones"], data.get("lower_bound", 0), data.get("error", 0.0)
        )
        for key in ("size", "optimal"):
            if key in data and data[key] != getattr(result, key):
                raise WrongRepresentation(
                    f"{key} is recorded as {quote(data[key])}, but is {getattr(result, key)}"
                )
        return result


_LAZY = {
    "weights": ("_integers", normalise),
    "cones": ("_packed", unpack),
    "_integers": ("weights", lambda shares: Weights.from_fractions(shares).integers),
    "_packed": ("cones", pack),
}


def from_verified(
    integers: tuple[int, ...], packed: bytes, lower_bound: int, error: float
) -> Representation:
    """Wrap cones that a verifier has accepted. Fractions and tuples are made when asked for."""
    result = object.__new__(Representation)
    state = result.__dict__
    state["_integers"], state["_packed"] = integers, packed
    state["lower_bound"], state["error"] = lower_bound, error
    return result


def compact(representation: Representation) -> tuple[tuple[int, ...], bytes]:
    """The weights as coprime integers, and the packed cones."""
    return representation._integers, representation._packed


def _read_fields(text: str) -> dict[str, Any]:
    if not isinstance(text, str):
        raise InputError(f"expected JSON text, not {type(text).__name__}")
    data = parse_json(text)
    if not isinstance(data, dict):
        raise InputError('a representation is a JSON object with "weights" and "cones"')
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"the format is {quote(data['format'])}, not {FORMAT!r}")
    version = data.get("version", VERSION)
    if type(version) is not int or version != VERSION:
        raise InputError(f"the format version is {quote(version)}; this release reads {VERSION}")
    for key in ("weights", "cones"):
        if not isinstance(data.get(key), list):
            raise InputError(f'the representation has no list "{key}"')
    return data
