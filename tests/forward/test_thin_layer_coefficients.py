from itertools import combinations, pairwise, product
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thin_layer_model import HOST, LAYER, coefficients, solid

from obspy_refraction.forward.thin_layer.coefficients import (
    HOST_P,
    HOST_S,
    LAYER_P,
    LAYER_S,
    family_amplitude,
)

poisson_ratios = st.floats(0.0, 0.48)


def orderings(n, m):
    for shear in combinations(range(n + m), m):
        yield [LAYER_S if leg in shear else LAYER_P for leg in range(n + m)]


def enumerated(matrix, start, end, n, m):
    rays = ([start, *legs, end] for legs in orderings(n, m))
    return sum(np.prod([matrix[after, before] for before, after in pairwise(ray)]) for ray in rays)


def test_coefficients_have_the_reference_values():
    matrix = coefficients(0.3)[0]
    leaving = [HOST_P, LAYER_P, LAYER_S, HOST_P, HOST_P, LAYER_P, LAYER_S, LAYER_P, LAYER_S]
    arriving = [HOST_P, HOST_P, HOST_P, LAYER_P, LAYER_S, LAYER_P, LAYER_P, LAYER_S, LAYER_S]
    expected = [0.358651, 0.620662, -0.213319, 1.249211, -0.290670]
    expected += [-0.209026, 0.404580, 0.273902, 0.154559]
    assert matrix[leaving, arriving] == pytest.approx(expected, abs=1e-6)


@given(st.floats(1.05, 5), poisson_ratios, poisson_ratios, st.floats(0.5, 2), st.floats(0, 0.999))
def test_every_arriving_wave_conserves_energy(speed, host_ratio, layer_ratio, density, sine):
    host, layer = solid(1, host_ratio, 1), solid(speed, layer_ratio, density)
    velocity = np.array([host.vp, host.vs, layer.vp, layer.vs])
    for arriving in range(4):
        matrix, vertical = coefficients(sine / velocity[arriving], host, layer)
        flux = np.array([1, 1, density, density]) * velocity**2 * vertical.real
        assert flux @ np.abs(matrix[:, arriving]) ** 2 == pytest.approx(flux[arriving], rel=1e-9)


@pytest.mark.parametrize("p", [0.3, 0.7, 1.2])
def test_coefficients_keep_displacement_and_traction_continuous(p):
    matrix, vertical = coefficients(p)

    def state(wave, down):
        medium = (HOST, LAYER)[wave // 2]
        rigidity, q = medium.density * medium.vs**2, down * vertical[wave]
        x, z = medium.vs * down * np.array([q, -p]) if wave % 2 else medium.vp * np.array([p, q])
        lame = medium.density * medium.vp**2 - 2 * rigidity
        shear, normal = rigidity * (q * x + p * z), lame * (p * x + q * z) + 2 * rigidity * q * z
        return np.array([x, z, shear, normal])

    for arriving in range(4):
        above = sum(matrix[wave, arriving] * state(wave, -1) for wave in (HOST_P, HOST_S))
        below = sum(matrix[wave, arriving] * state(wave, 1) for wave in (LAYER_P, LAYER_S))
        incident = state(arriving, 1) if arriving < LAYER_P else -state(arriving, -1)
        assert above + incident == pytest.approx(below, abs=1e-12)


@pytest.mark.parametrize(
    ("n", "m", "expected"),
    [(2, 0, -0.1620658), (1, 1, -0.1459787), (2, 2, 3.827865e-4), (6, 2, -8.909319e-4)],
)
def test_families_have_the_reference_amplitudes(n, m, expected):
    amplitude = family_amplitude(coefficients(0.3)[0], HOST_P, HOST_P, n, m)
    assert amplitude == pytest.approx(expected, rel=1e-6)


def test_six_p_legs_and_two_s_legs_have_28_orderings():
    assert family_amplitude(np.ones((4, 4), dtype=complex), HOST_P, HOST_P, 6, 2) == 28
    assert family_amplitude(np.ones((4, 4), dtype=complex), 0, 0, 40, 30) == pytest.approx(
        comb(70, 30)
    )


@pytest.mark.parametrize("p", [0.3, 0.4999, 0.7])
def test_families_of_up_to_twelve_legs_equal_their_enumeration(p):
    matrix = coefficients(p)[0]
    for n, m in ((legs - shear, shear) for legs in range(13) for shear in range(legs + 1)):
        expected = enumerated(matrix, HOST_P, HOST_P, n, m)
        assert family_amplitude(matrix, HOST_P, HOST_P, n, m) == pytest.approx(expected, abs=1e-14)


def test_families_with_any_first_and_last_wave_equal_their_enumeration():
    matrix = coefficients(0.41)[0]
    for start, end, n, m in product(range(4), repeat=4):
        expected = enumerated(matrix, start, end, n, m)
        assert family_amplitude(matrix, start, end, n, m) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("n", "m", "p"), [(300, 300, 0.45), (800, 40, 0.499), (30, 500, 0.1), (1500, 400, 0.15)]
)
def test_families_of_hundreds_of_legs_equal_a_leg_by_leg_sum(n, m, p):
    # Against a very soft host little leaks out, so the amplitudes stay large.
    matrix = coefficients(p, solid(1, 0.25, 0.002))[0].real
    as_p, as_s = np.zeros((2, m + 1))  # by the number of S legs so far
    as_p[0], as_s[1] = matrix[LAYER_P, HOST_P], matrix[LAYER_S, HOST_P]
    for _ in range(n + m - 1):
        next_p, next_s = matrix[LAYER_P:, LAYER_P:] @ [as_p, as_s]
        as_p, as_s = next_p, np.append(0, next_s[:-1])
    expected = matrix[HOST_P, LAYER_P:] @ [as_p[m], as_s[m]]
    assert expected != 0
    amplitude = family_amplitude(matrix.astype(complex), HOST_P, HOST_P, n, m)
    assert amplitude == pytest.approx(expected, rel=1e-8, abs=0)
