"""The fluxes against published values, against the local force, and against what needs no reference."""

import functools
import math

import kerrgeopy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_orbits import random_orbits
from reference import rows

import kerrforce
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.orbits.actions import RATES, frequencies, rates_per_action
from kerrforce.source.orbits.bound import separatrix

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
gravity = functools.partial(kerrforce.fluxes, field="gravitational")
COLUMNS = [f"{name}dot_{end}" for name in "ELQ" for end in ("hor", "inf")]  # in the order of `flux`

# From the manual of GeneralizedSasakiNakamura.jl 0.9 (Lo and others), in that order too.
GRAVITATIONAL = {
    (0.9, 6, 0.7, 1): [-8.777498498e-6, 7.457786959e-4, -7.361786699e-5, 6.759517407e-3, 0, 0],
    (0.9, 6, 0.5, 0.8): [
        -8.856729381e-6,
        8.574966646e-4,
        -1.261648560e-4,
        7.923768366e-3,
        1.119657578e-4,
        1.686343642e-2,
    ],
    (0.9, 6, 0.7, 0.5): [
        -9.201171208e-6,
        2.464495869e-3,
        -3.627154653e-4,
        1.238676434e-2,
        9.653138446e-4,
        8.159322178e-2,
    ],
}


def elements(orbit):
    return dict(zip("apex", orbit, strict=False))


def at_infinity(flux):
    return np.repeat(np.abs(flux[1::2]), 2)


def values(rates):
    return np.array([getattr(rates, name) for name in RATES])


def assert_agree(rough, fine):
    """The first's error bars hold, given that the second's do."""
    assert (abs(np.subtract(rough.flux, fine.flux)) <= np.add(rough.flux_error, fine.flux_error)).all()
    assert (abs(values(rough.rates) - values(fine.rates)) <= values(rough.rates.error) + values(fine.rates.error)).all()


def test_published_gravitational_fluxes():
    orbit = 0.9, 6, 0.7, 1
    found, published = gravity(**elements(orbit), tolerance=2e-7), GRAVITATIONAL[orbit]
    assert (abs(np.subtract(found.flux, published)) <= 5e-7 * at_infinity(published)).all()
    assert (found.flux_error <= 2e-7 * at_infinity(found.flux)).all()
    assert not found.notes


@pytest.mark.slow
def test_published_gravitational_fluxes_whose_sum_stops_early():
    """At infinity ours converge to a little more than theirs, which lack some weak harmonics."""
    orbit = 0.9, 6, 0.5, 0.8
    rough, found = (gravity(**elements(orbit), tolerance=tolerance) for tolerance in (1e-5, 1e-6))
    excess = np.subtract(found.flux, GRAVITATIONAL[orbit]) / at_infinity(found.flux)
    assert (abs(excess[::2]) < 1e-6).all()
    assert_allclose(excess[1::2], [4.2e-6, 3.9e-6, 3.28e-5], rtol=0, atol=1e-6)
    assert_agree(rough, found)


@pytest.mark.slow
def test_published_gravitational_fluxes_into_the_horizon():
    """Theirs at infinity are twice ours. There `test_no_harmonic_is_missed` sides with us."""
    orbit = 0.9, 6, 0.7, 0.5
    found, published = gravity(**elements(orbit), tolerance=1e-4), GRAVITATIONAL[orbit]
    assert (abs(np.subtract(found.flux, published)) <= found.flux_error)[::2].all()
    assert not found.notes


@pytest.mark.parametrize(
    "row", rows("eccentric_flux") + rows("inclined_flux"), ids=lambda row: str(list(row.values())[:4])
)
def test_scalar_fluxes_against_the_frequency_domain(row):
    found = kerrforce.fluxes(**{name: row[name] for name in "apex" if name in row}, tolerance=1e-6)
    exact = np.array([row.get(name, 0) for name in COLUMNS])
    assert (abs(found.flux - exact) <= found.flux_error).all()
    assert (found.flux_error <= 1e-6 * at_infinity(exact)).all()


def test_published_scalar_fluxes():
    """Warburton and Barsanti's, for arXiv:2406.07607, whose sum stops at l = 15."""
    found = kerrforce.fluxes(a=0.700035713374682, p=3.86274785171245, e=0.125, l_max=15, tolerance=1e-8)
    published = [-5.60165724808419e-05, 0.00102031029794785, -0.000458894779340048, 0.00822403777661171]
    assert (abs(np.subtract(found.flux[:4], published)) < 2e-8 * at_infinity(published)).all()
    whole = kerrforce.fluxes(a=0.700035713374682, p=3.86274785171245, e=0.125, tolerance=1e-8)
    missing = whole.flux.energy_infinity - found.flux.energy_infinity
    assert 0 < missing < found.flux_error.energy_infinity < 5 * missing
    assert "Raise modes.l_max" in found.notes[0]


def test_published_scalar_fluxes_without_spin_and_on_a_spherical_orbit():
    """Warburton's, for arXiv:2406.07607; and the post-Newtonian series of Castillo et al., arXiv:2507.07303."""
    rates = kerrforce.fluxes(a=0, p=8.3, e=0.2, tolerance=1e-8).rates
    assert_allclose([-rates.E, -rates.L], [6.9565158063124e-05, 0.0015659906037576], rtol=3e-8)
    flux = kerrforce.fluxes(a=0.5, p=10, x=0.5, tolerance=1e-8).flux
    series = [-1.48512984052e-07, 2.997023990185e-05, -9.60315777626e-06, 0.0005074469742608]
    assert (abs(np.subtract(flux[:4], series)) < [5e-12, 6.5e-10, 1.1e-10, 1.6e-08]).all()  # its last terms


@pytest.mark.parametrize(
    "orbit", [(0.7, 11, 0.4, -1), slow((0.7, 9, 0.2, 0.9)), (0.7, 9, 0, 0), slow((0.7, 9, 0.3, -0.4))], ids=str
)
def test_scalar_rates_and_waves_agree_with_the_local_force(orbit):
    force = kerrforce.run(**elements(orbit), scheme="mode-sum", tolerance=1e-4)
    found, local = kerrforce.fluxes(**elements(orbit)), force.to_dict()["rates"]
    for name in RATES:
        assert abs(getattr(found.rates, name) - local[name]) <= getattr(found.rates.error, name) + local["error"][name]
    assert_allclose(values(found.rates)[[0, 2, 3]], [local[name] for name in "EQp"], rtol=1e-4, atol=0)
    harmonics = found.harmonics
    by_m = np.bincount(abs(harmonics.m), harmonics.energy_infinity)[:4]
    assert_allclose(force.flux_by_m.energy_infinity[:4], by_m, rtol=0, atol=1e-5 * by_m.sum())
    assert_allclose(np.sum(force.flux_by_m, axis=1), force.flux, rtol=1e-13)


def test_the_quadrupole_formula_far_out():
    """Peters and Mathews, with the first relativistic correction to the energy (Munna et al., arXiv:2005.03044)."""
    p, e = 1000, 0.5
    found, w = gravity(a=0, p=p, e=e), e * e
    y = found.orbit.omega_phi ** (2 / 3)
    newtonian, first = 1 + 73 / 24 * w + 37 / 96 * w * w, 1247 / 336 + 15901 / 672 * w + 9253 / 384 * w * w
    expected = 32 / 5 * y**5 * (newtonian - y / (1 - w) * (first + 4037 / 1792 * w**3)) / (1 - w) ** 3.5
    assert_allclose(found.flux.energy_infinity, expected, rtol=1e-3)
    peters = (1 - w) ** 1.5 * np.array([-64 / 5 * (1 + 7 / 8 * w) / p**3, -304 / 15 * e * (1 + 121 / 304 * w) / p**4])
    assert_allclose([found.rates.p, found.rates.e], peters, rtol=1e-2)


@pytest.mark.parametrize("p", [60, 1000])
def test_the_dipole_formula_far_out(p):
    """The power is a third of the square of the acceleration, as in Larmor's formula."""
    e = 0.7
    found = kerrforce.fluxes(a=0, p=p, e=e, tolerance=1e-4)
    assert_allclose(found.flux.energy_infinity, (1 - e * e) ** 1.5 * (1 + e * e / 2) / (3 * p**4), rtol=4 / p)
    assert not found.notes


def test_the_waveforms_of_a_slow_circular_orbit():
    r, theta, phi, u = 1000, 0.7, 0.4, np.linspace(0, 1e5, 7)
    phase = u * r**-1.5 - phi
    plus, cross = -2 / r * (1 + np.cos(theta) ** 2) * np.cos(2 * phase), -4 / r * np.cos(theta) * np.sin(2 * phase)
    assert_allclose(gravity(a=0, p=r).waveform(u, theta, phi), plus - 1j * cross, rtol=0, atol=0.03 * 4 / r)
    dipole = -(r**-0.5) * np.sin(theta) * np.sin(phase)
    assert_allclose(kerrforce.fluxes(a=0, p=r).waveform(u, theta, phi), 1 + dipole, rtol=0, atol=0.08 * r**-0.5)


@pytest.mark.parametrize("field", ["scalar", "gravitational"])
@pytest.mark.parametrize(("e", "x"), [(0, 0), (0.1, -0.9), slow(0.5, 0.3)])
def test_with_no_spin_an_inclined_orbit_is_a_rotated_one(field, e, x):
    flat, tilted = (kerrforce.fluxes(a=0, p=20, e=e, x=x, field=field) for x in (1, x))
    total, carter = flat.orbit.L, 2 * (1 - x * x) * flat.orbit.L
    expected = np.array([flat.flux[:2], np.multiply(flat.flux[2:4], x), np.multiply(flat.flux[2:4], carter)]).ravel()
    margin = np.array([flat.flux_error[:2], flat.flux_error[2:4], np.multiply(flat.flux_error[2:4], carter)]).ravel()
    assert (abs(tilted.flux - expected) <= margin + tilted.flux_error).all()
    assert_allclose([tilted.rates.p, tilted.rates.e], [flat.rates.p, flat.rates.e], rtol=1e-4, atol=0)
    assert abs(tilted.rates.x) <= tilted.rates.error.x < 1e-4 * abs(flat.rates.L / total)
    u, normal = np.linspace(0, 900, 11), (math.acos(x), math.pi * (x >= 0))  # the orbit starts above the x axis
    along_its_axis = abs(flat.waveform(u, 0.0))
    assert_allclose(abs(tilted.waveform(u, *normal)), along_its_axis, rtol=0, atol=3e-3 * along_its_axis.max())


@pytest.mark.parametrize("field", ["scalar", "gravitational"])
def test_the_rates_of_e_and_x_stay_accurate_in_their_limits(field):
    def rates(**orbit):
        return kerrforce.fluxes(a=0.8, p=9, field=field, **orbit).rates

    for name, sizes, orbit in ("e", (1e-3, 1e-6), lambda e: e), ("x", (1e-6, 2**-40), lambda gap: 1 - gap):
        small, tiny = (rates(**{name: orbit(size)}) for size in sizes)
        assert_allclose(getattr(tiny, name) / sizes[1], getattr(small, name) / sizes[0], rtol=3e-5)
        assert getattr(tiny.error, name) < 1e-3 * abs(getattr(tiny, name))
    before, polar, after = (rates(x=x) for x in (-1e-7, 0, 1e-7))
    assert_allclose([before.x, after.x], polar.x, rtol=0, atol=2 * polar.error.x)
    assert polar.error.x < 1e-3 * abs(polar.x)


@given(a=st.floats(-0.95, 0.95), e=st.floats(0.05, 0.9), x=st.floats(0.05, 0.99), margin=st.floats(0.1, 10))
def test_the_rates_per_action_are_the_derivatives_of_the_geodesic(a, e, x, margin):
    orbit = bound_orbit(a, separatrix(a, e, x) + margin, e, x)
    if abs(a) > 0.01:
        theirs = kerrgeopy.fundamental_frequencies(abs(a), orbit.p, e, math.copysign(x, a))
        assert_allclose(frequencies(orbit)[::-1], np.abs(theirs), rtol=1e-8)
    for changes in rates_per_action(orbit).T:
        step = 1e-6 / abs(changes[3:]).max()
        moved = [bound_orbit(a, *np.array([orbit.p, e, x]) + sign * step * changes[3:]) for sign in (1, -1)]
        slopes = np.subtract(*(one.constants[:3] for one in moved)) / (2 * step)
        assert_allclose(slopes, changes[:3], rtol=1e-5, atol=1e-6 * abs(changes).max())


def test_circular_orbits_on_and_inside_the_isco():
    marginal, unstable = gravity(a=0, p=6, tolerance=1e-8), gravity(a=0, p=5)
    assert_allclose(marginal.flux.energy_infinity, 9.3727041e-4, rtol=2e-8)  # Fujita and Tagoshi, gr-qc/0410018
    assert marginal.to_dict()["rates"]["p"] is None
    assert unstable.rates.p > 0
    assert unstable.notes == ["This circular orbit is unstable: it lies inside the ISCO."]


@pytest.mark.slow
@pytest.mark.parametrize("field", ["scalar", "gravitational"])
@pytest.mark.parametrize(
    "orbit",
    random_orbits(5, 16, ("circular", "eccentric", "spherical", "generic"), most_e=0.9, most_inclined_e=0.7, least_x=0),
    ids=str,
)
def test_the_error_bars_hold_on_random_orbits(orbit, field):
    rough, fine = (kerrforce.fluxes(**orbit, field=field, tolerance=tolerance) for tolerance in (1e-4, 1e-6))
    assert rough.notes == fine.notes == []
    assert_agree(rough, fine)


@pytest.mark.slow
@pytest.mark.parametrize("field", ["scalar", "gravitational"])
@pytest.mark.parametrize(
    "orbit", [(0.95, 0, 1), (0.95, 0.5, 1), (0.95, 0.9, 1), (0.95, 0.9, -1), (0.95, 0, 0.5)], ids=str
)
def test_the_error_bars_hold_beside_the_separatrix(orbit, field):
    a, e, x = orbit
    settings = {"a": a, "p": separatrix(math.copysign(a, x), e, abs(x)) + 0.1, "e": e, "x": x, "field": field}
    rough, fine = (kerrforce.fluxes(**settings, tolerance=tolerance) for tolerance in (1e-4, 1e-5))
    assert not rough.notes
    assert_agree(rough, fine)


@pytest.mark.slow
def test_a_block_that_is_unstable_gets_more_nodes():
    """On this orbit the field with m = 30 grows without bound on the second elements that are tried."""
    rough, fine = (gravity(a=0.95, p=2.169621, e=0.14127, tolerance=tolerance) for tolerance in (1e-4, 3e-6))
    assert not fine.notes
    assert_agree(rough, fine)
