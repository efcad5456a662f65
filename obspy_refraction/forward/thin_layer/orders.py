"""The paper's orders: all the rays with the same number of S legs, summed."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.medium import Medium
from obspy_refraction.forward.thin_layer.coefficients import LAYER_P
from obspy_refraction.forward.thin_layer.rays import RAY, arrivals
from obspy_refraction.forward.thin_layer.setting import Setting, make_setting

# Offsets, in thicknesses, from which the far limit is extrapolated; its error falls as 1/offset.
FAR_OFFSETS = (1e5, 2e5)
FAR_DEPTH = (
    0.01  # thicknesses: the constants do not depend on it, and a small one converges soonest
)


def inner_rays(setting: Setting, receiver: int, orders: int) -> np.ndarray:
    """The families with at least one P leg and fewer than `orders` S legs."""
    found = arrivals(setting, receiver, last_order=orders - 1)
    return found[(found["grazing"] == RAY) & (found["n"] > 0)]


def sizes(rays: np.ndarray) -> FloatArray:
    """Amplitude times spreading, which is real for a ray with a P leg in the layer."""
    return (rays["amplitude"] * rays["spreading"]).real


def order_amplitudes(setting: Setting, orders: int) -> FloatArray:
    """The paper's A_m, as `[receiver, m]`."""
    rays = (inner_rays(setting, receiver, orders) for receiver in range(len(setting.offset)))
    return np.array([np.bincount(found["m"], sizes(found), orders) for found in rays])


def order_constants(host: Medium, layer: Medium, orders: int) -> FloatArray:
    """gamma_m: far away, A_m tends to gamma_m sqrt(thickness / offset**3)."""
    setting = make_setting(host, layer, FAR_DEPTH, 1.0, FAR_OFFSETS)
    near, far = order_amplitudes(setting, orders) * setting.offset[:, None] ** 1.5
    return (2 * far - near) / np.sqrt(setting.thickness)


def head_wave_constants(host: Medium, layer: Medium, orders: int) -> FloatArray:
    """mu_m of the head waves; zero for the odd orders, which do not exist."""
    setting = make_setting(host, layer, 1.0, 1.0, FAR_OFFSETS[0])
    p = 1 / setting.velocity[LAYER_P]
    crossings = 2 + orders / setting.velocity[-1]  # longer than any of their intercept times
    found = arrivals(setting, 0, p * setting.offset[0] + crossings, orders - 1)
    heads = found[found["grazing"] == LAYER_P]
    return np.bincount(heads["m"], heads["amplitude"].real, orders).astype(float)
