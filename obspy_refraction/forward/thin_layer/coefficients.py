"""Plane-wave coefficients at a face of the layer, and those of whole families of rays.

They are ratios of displacement, with the signs of Aki and Richards: P is positive along its ray,
S is positive when it moves away from the source, and time runs as exp(-i w t). Both faces then
share one matrix. Arrays over the four waves are in the order of the constants below.
"""

import math

import numpy as np
from numpy.typing import NDArray

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel

ComplexArray = NDArray[np.complex128]

HOST_P, HOST_S, LAYER_P, LAYER_S = range(4)
RESCALE_ABOVE = 1e100  # keeps the recurrence of long families within floating point


@kernel(inline="always")
def _from_one_side(
    p: complex,
    vertical: ComplexArray,
    velocity: FloatArray,
    densities: tuple[float, float],
    near: int,
    out: ComplexArray,
) -> None:
    far, (here, there), pp = 2 - near, densities, p * p
    p1, s1, p2, s2 = vertical[near], vertical[near + 1], vertical[far], vertical[far + 1]
    vp1, vs1, vp2, vs2 = velocity[near], velocity[near + 1], velocity[far], velocity[far + 1]
    d = 2 * (there * vs2**2 - here * vs1**2)
    a, b, c = there - here - d * pp, there - d * pp, here + d * pp
    e, f = b * p1 + c * p2, b * s1 + c * s2
    g, h = a - d * p1 * s2, a - d * p2 * s1
    determinant = e * f + g * h * pp
    inverse = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    of_p, of_s = 2 * p1 * inverse, 2 * s1 * inverse
    conversion = (a * b + c * d * p2 * s2) * p
    out[near, near] = ((b * p1 - c * p2) * f - (a + d * p1 * s2) * h * pp) * inverse
    out[near + 1, near + 1] = ((a + d * p2 * s1) * g * pp - (b * s1 - c * s2) * e) * inverse
    out[near + 1, near] = of_p * conversion * (-vp1 / vs1)
    out[near, near + 1] = of_s * conversion * (-vs1 / vp1)
    out[far, near] = of_p * f * (here * vp1 / vp2)
    out[far + 1, near] = of_p * h * p * (here * vp1 / vs2)
    out[far, near + 1] = of_s * g * p * (-here * vs1 / vp2)
    out[far + 1, near + 1] = of_s * e * (here * vs1 / vs2)


@kernel(fastmath={"contract", "arcp"})
def scatter(
    p: complex, vertical: ComplexArray, velocity: FloatArray, density: float, out: ComplexArray
) -> None:
    """Fill `out[leaving, arriving]` for horizontal slowness `p`.

    `vertical` holds the four vertical slownesses, and `density` is the layer's over the host's.
    """
    _from_one_side(p, vertical, velocity, (1.0, density), HOST_P, out)
    _from_one_side(p, vertical, velocity, (density, 1.0), LAYER_P, out)


@kernel()
def _bounces(matrix: ComplexArray, n: int, m: int) -> complex:
    """The coefficient of x**n y**m in 1 / det(I - diag(x, y) M), M being the inner reflections.

    It is a Jacobi polynomial. Its recurrence is stable, where the sum of binomials that equals it
    cancels away every digit within a hundred legs.
    """
    if n < 0 or m < 0:
        return 0j
    pp, ss = matrix[LAYER_P, LAYER_P], matrix[LAYER_S, LAYER_S]
    converted = matrix[LAYER_P, LAYER_S] * matrix[LAYER_S, LAYER_P]
    total, determinant = pp * ss + converted, pp * ss - converted
    degree, excess = min(n, m), abs(n - m)
    before, value, logarithm = 0j, 1 + 0j, 0.0
    for k in range(1, degree + 1):
        if k == 1:
            before, value = value, pp * ss + (excess + 1) * converted
            continue
        c = 2.0 * k + excess
        rising = (c - 1) * (c * (c - 2) * total - excess**2 * determinant) * value
        falling = 2 * (k - 1) * (k + excess - 1) * c * determinant**2 * before
        before, value = value, (rising - falling) * (1 / (2 * k * (k + excess) * (c - 2)))
        if abs(value.real) + abs(value.imag) > RESCALE_ABOVE:
            before, value = before / RESCALE_ABOVE, value / RESCALE_ABOVE
            logarithm += math.log(RESCALE_ABOVE)
    if excess == 0:
        return value * math.exp(logarithm)
    unconverted = pp if n > m else ss
    if unconverted == 0:
        return 0j
    size = math.exp(logarithm + excess * math.log(abs(unconverted)))
    if unconverted.imag == 0:
        return value * (-size if unconverted.real < 0 and excess % 2 else size)
    angle = excess * math.atan2(unconverted.imag, unconverted.real)
    return value * size * complex(math.cos(angle), math.sin(angle))


@kernel()
def family_amplitude(matrix: ComplexArray, start: int, end: int, n: int, m: int) -> complex:
    """The summed amplitude of all rays that cross the layer `n` times as P and `m` times as S.

    The wave `start` meets a face first, and the wave `end` leaves one last.
    """
    if n + m == 0:
        return matrix[end, start]
    into_p, into_s = matrix[LAYER_P, start], matrix[LAYER_S, start]
    from_p, from_s = matrix[end, LAYER_P], matrix[end, LAYER_S]
    both = _bounces(matrix, n - 1, m - 1)
    return (
        from_p * into_p * (_bounces(matrix, n - 1, m) - matrix[LAYER_S, LAYER_S] * both)
        + from_s * into_s * (_bounces(matrix, n, m - 1) - matrix[LAYER_P, LAYER_P] * both)
        + from_p * matrix[LAYER_P, LAYER_S] * into_s * both
        + from_s * matrix[LAYER_S, LAYER_P] * into_p * both
    )


@kernel(inline="always")
def radiated(p: complex, vertical: complex, velocity: float, wave: int, down: float) -> complex:
    """A plane wave's weight in an explosion's P, or in the S of a force along the normal."""
    return (down * p * velocity if wave % 2 else 1 + 0j) / vertical


@kernel(inline="always")
def motion(
    p: complex, vertical: complex, velocity: float, wave: int, up: float
) -> tuple[complex, complex]:
    """A unit plane wave's motion along the layer's upward normal, and away from the source."""
    if wave % 2:
        return -up * velocity * p, velocity * vertical
    return up * velocity * vertical, velocity * p
