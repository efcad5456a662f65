"""A uniform elastic solid."""

import math
from dataclasses import dataclass

from obspy_refraction.core.errors import RefractionError, require_positive

LEAST_VP_VS = math.sqrt(4 / 3)  # below it the bulk modulus is negative


@dataclass(frozen=True)
class Medium:
    """An isotropic solid. Fluids are not handled.

    Parameters
    ----------
    vp, vs
        The P and S velocities (m/s).
    density
        kg/m³.

    Examples
    --------
    >>> round(Medium(vp=2000, vs=1000, density=2200).poisson_ratio, 3)
    0.333
    """

    vp: float
    vs: float
    density: float

    def __post_init__(self) -> None:
        if self.vs == 0:
            raise RefractionError("vs is zero, but only solids are handled. Give an S velocity.")
        require_positive(vp=self.vp, vs=self.vs, density=self.density)
        if self.vp <= LEAST_VP_VS * self.vs:
            raise RefractionError(
                f"No solid has vp = {self.vp:g} and vs = {self.vs:g} m/s: S must be slower than "
                f"P, and below {self.vp / LEAST_VP_VS:.6g} m/s. The order is vp, vs, density."
            )

    @property
    def poisson_ratio(self) -> float:
        return (self.vp**2 - 2 * self.vs**2) / (2 * (self.vp**2 - self.vs**2))
