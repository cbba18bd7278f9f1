"""Quality control of an occultation as a whole (Padullés et al. 2020, section 2.1)."""

import numpy as np

from polro.errors import Reason, Rejection
from polro.geometry.medium import refractivity_at
from polro.observations import Atmosphere

_CHECKED_KM = (0.0, 30.0)


def check_refractivity(observed: Atmosphere, model: Atmosphere, tolerance: float) -> None:
    """Reject a profile that strays from the model's at any height from 0 to 30 km that both cover."""
    lowest, highest = max(_CHECKED_KM[0], model.height_km[0]), min(_CHECKED_KM[1], model.height_km[-1])
    shared = (observed.height_km >= lowest) & (observed.height_km <= highest)
    height = observed.height_km[shared]
    difference = observed.refractivity[shared] / refractivity_at(model, height) - 1
    if np.any(np.abs(difference) > tolerance):
        worst = np.argmax(np.abs(difference))
        raise Rejection(
            Reason.REFRACTIVITY,
            f"refractivity is {difference[worst]:+.0%} from the model's at {height[worst]:.1f} km "
            f"(the limit is {tolerance:.0%})",
        )
