"""Every threshold of the check."""

from dataclasses import dataclass

PLAINLY = 10  # Two costs that differ by this many allowed errors contradict each other.


@dataclass(frozen=True)
class Tolerances:
    # Of a residual beside its own terms, and of the gap beside the objective. Interior-point
    # solvers reach 1e-8 beside the largest number of a model, so this leaves them three digits.
    relative: float = 1e-5
    # An error in the objective that is acceptable whatever its value, in its own units.
    absolute: float = 0.0
    # Of a ray's residuals. It is finer, since a ray speaks of points at any distance.
    ray: float = 1e-6
    # What solvers can resolve of a sum whose terms cancel. A smaller objective counts as zero.
    precision: float = 1e-9
    # A linear row never misses by more than this many tolerances, even if nothing else notices.
    visible: float = 100.0
    # A dual residual may be this share of its terms, if it would not show in the gap even with its
    # variable `growth` times beyond all its rows. A cost that a solver ignored misses by all of it.
    faint: float = 0.1
    growth: float = 100.0
    # Solvers call a number whole if it is this near.
    integrality: float = 1e-5

    @property
    def sharp(self) -> float:
        """What an interior-point solver reaches of a sum's terms, with nothing left to spare."""
        return self.relative / 1000

    @property
    def ray_noise(self) -> tuple[float, float, float]:
        """As `noise`, for a ray. On a cone's boundary, terms have the root of the error."""
        return self.ray / 100, self.ray, self.ray**0.5

    @property
    def noise(self) -> tuple[float, float]:
        """The shares of a row below which a term is tried at zero.

        The finer comes first, since many such terms in one row add up.
        """
        return self.relative / 100, self.relative
