"""Where the ray sum is not the wave field. The limits come from comparing it with the full wave."""

import numpy as np

from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.forward.thin_layer.coefficients import LAYER_P
from obspy_refraction.forward.thin_layer.setting import Setting

# Within both, the refracted arrival is right to about 25 %.
FEWEST_WAVELENGTHS = 7.0  # of the host's P, in the layer's thickness
LEAST_DELAY = 0.18  # periods from the onset to the first reflection from the base
CRITICAL_ZONE = 1.0  # periods between the head wave's line and the reflection that it touches
FEWEST_PATH_WAVELENGTHS = 5.0  # from the source to the layer to the receiver: about 10 %
ROUNDING = 1e-3


def ray_doubts(setting: Setting, frequency: float) -> list[Doubt]:
    """The reasons not to trust the ray sum at a dominant `frequency`, in the setting's units."""
    p = 1 / setting.velocity[LAYER_P]
    critical, curvature = np.zeros((2, len(setting.offset)))
    for level, wave in (
        (setting.source_level, setting.source_wave),
        (setting.level, min(setting.receiver_waves)),
    ):
        path = setting.host_path(level)
        slowness = 1 / setting.velocity[wave]
        critical += path * p / np.sqrt(slowness**2 - p**2)
        curvature += path * slowness**2 / (slowness**2 - p**2) ** 1.5
    beyond = setting.offset - critical
    wavelengths = setting.thickness * frequency
    delay = p * (np.hypot(beyond, 2 * setting.thickness) - beyond) * frequency
    thin = (beyond > 0) & (wavelengths < FEWEST_WAVELENGTHS - ROUNDING)
    far = (beyond > 0) & (delay < LEAST_DELAY - ROUNDING) & ~thin
    path = setting.clearance(setting.source_level) + setting.clearance(setting.level)
    reasons = (
        (
            thin,
            Severity.SERIOUS,
            f"the layer is {wavelengths:.2g} wavelengths thick, and its refracted arrival needs "
            f"{FEWEST_WAVELENGTHS:g}",
        ),
        (far, Severity.SERIOUS, "they are so far out that the rays in the layer overlap"),
        (
            beyond**2 * frequency < 2 * curvature * CRITICAL_ZONE,
            Severity.CAUTION,
            "they are near the critical distance",
        ),
        (
            path * frequency < FEWEST_PATH_WAVELENGTHS,
            Severity.CAUTION,
            f"source and receiver are within {FEWEST_PATH_WAVELENGTHS:g} wavelengths of the layer",
        ),
    )
    return [
        Doubt(
            f"The ray sum is outside its range on {traces.sum()} of {len(traces)} traces: "
            f"{reason}. Use the full-wave method.",
            severity,
        )
        for traces, severity, reason in reasons
        if traces.any()
    ]
