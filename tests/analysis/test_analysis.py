"""What a result offers, each checked by another route."""

import dataclasses

import kerrgeopy
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import force, values
from scipy.optimize import brentq

import kerrforce
from kerrforce._analysis import effects as _effects
from kerrforce._analysis.meshes import RadialMesh
from kerrforce._report.summary import with_error
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.sampling import OwnPhase, Periodic, Sampled


def inverse_metric(a, r):
    """On the equator, in (t, r, phi)."""
    delta, mixed = r * r - 2 * r + a * a, -2 * a / r
    return (
        np.array([[-(r * r + a * a + 2 * a * a / r), 0, mixed], [0, (delta / r) ** 2, 0], [mixed, 0, 1 - 2 / r]])
        / delta
    )


def effects_of(orbit, table):
    """Those of a force at uniform chi."""
    exact = Sampled(table, Periodic(OwnPhase(orbit)))
    return _effects.effects_of(exact, RadialMesh(exact.sampling, exact.phases), np.zeros(4), 1, lambda _: None)


def test_projected_force_is_orthogonal_to_the_velocity(eccentric):
    result, _ = eccentric
    effects = result.effects
    for i, chi in enumerate(result.chi):
        u = np.delete(result._solution.prograde.event(chi).u, 2)
        f = np.array([effects.f_t[i], effects.f_r[i], effects.f_phi[i]])
        assert abs(u @ inverse_metric(0.5, result.r[i]) @ f) < 1e-17


def test_mass_change_is_the_integral_of_its_rate(eccentric):
    result, _ = eccentric
    harmonics = np.fft.rfft(
        result.effects.mass_rate
        * result._solution.prograde.motion(result.chi).proper_dot
        / result._solution.prograde.motion(result.chi).clock_dot
    )
    integral = np.fft.irfft(np.r_[0, harmonics[1:] / (1j * np.arange(1, len(harmonics)))])
    assert_allclose(integral - integral[0], result.effects.mass_change, rtol=0, atol=2 * result.error.Phi)


@pytest.mark.parametrize("name", ["example", "eccentric"])
def test_mean_rates_against_the_fluxes_and_kerrgeopy(name, request):
    result, _ = request.getfixturevalue(name)
    effects, orbit, dt = result.effects, result.orbit, 1e-2
    rates = [effects.mean_E_rate, effects.mean_L_rate]
    assert_allclose(rates, [-balance.radiated for balance in result.balance.values()], rtol=2e-5)
    early, late = (
        np.array(
            kerrgeopy.constants_of_motion(
                orbit.a, orbit.p + s * effects.mean_p_rate, orbit.e + s * effects.mean_e_rate, 1
            )
        )
        for s in (-dt, dt)
    )
    assert_allclose((late - early)[:2] / (2 * dt), rates, rtol=1e-6)


def test_every_effect_has_an_error_that_holds(eccentric):
    result = eccentric[0]
    exact = effects_of(result._solution.prograde, force(0.5, 10, 0.2))
    for name, true in dataclasses.asdict(exact).items():
        if name != "frequency_shift":
            value, error = (np.ravel(getattr(part, name)) for part in (result.effects, result.effects.error))
            shared = slice(None, None, max(len(value) // 16, 1))
            assert (abs(value[shared] - true) <= error[shared]).all(), name
            stays_planar = name.removeprefix("mean_") in ("f_theta", "Q_rate", "x_rate")
            assert not value.any() if stays_planar else 0 < error.max() < 1e-3 * abs(value).max(), name
    assert result.to_dict()["rates"]["error"]["e"] == result.effects.error.mean_e_rate


def test_the_rate_of_e_keeps_its_digits_as_e_vanishes():
    """On a made-up force that is smooth in e, the rate is proportional to e."""

    def rate_over_e(e):
        chi = np.arange(16) * np.pi / 8
        made_up = np.array([0 * chi, 1 + e * np.cos(chi), e * np.sin(chi), -30 + e * np.cos(chi)]).T
        return effects_of(bound_orbit(0.6, 10, e), made_up).mean_e_rate / e

    assert_allclose(rate_over_e(1e-8), rate_over_e(1e-4), rtol=1e-5)


def test_json_stays_valid_on_the_isco(cli, quick):
    done = cli("run", quick, "--set", "a=0", "--set", "p=6", "--json")
    assert done.json["rates"]["p"] is done.json["rates"]["error"]["p"] is None
    assert "Infinity" not in done.out


def test_frequency_shift_against_the_forced_circular_orbit(example):
    result, _ = example
    a, r, strength = 0.6, 10, 0.1
    slope = inverse_metric(a, r + 1e-30j).imag * 1e30

    def lowered(omega):
        u = np.linalg.solve(inverse_metric(a, r), [1, 0, omega])
        return u / np.sqrt(-u @ [1, 0, omega])

    omega = brentq(lambda w: lowered(w) @ slope @ lowered(w) / 2 - strength * result.F_r[0], 0.02, 0.04, xtol=1e-17)
    assert_allclose((omega / result.orbit.omega_phi - 1) / strength, result.effects.frequency_shift, rtol=1e-4)


def test_force_at_any_phase_or_time(eccentric):
    result, _ = eccentric
    assert_allclose(np.transpose(result.at(t=result.t - 3 * result.orbit.period)), values(result), rtol=1e-10)
    assert abs(result.at(np.pi / 8).F_r - force(0.5, 10, 0.2)[1, 2]) < result.error.F_r
    with pytest.raises(kerrforce.InputError, match="either chi or t"):
        result.at()


@pytest.mark.parametrize("name", ["example", "eccentric"])
def test_waveform_carries_the_flux_and_the_charge(name, request):
    result, _ = request.getfixturevalue(name)
    y, weights = np.polynomial.legendre.leggauss(12)
    u, theta, phi = np.ix_(np.arange(24) * result.orbit.period / 24, np.arccos(y), np.arange(20) * np.pi / 10)
    early, late = (result.waveform(u + step, theta, phi) for step in (-0.01, 0.01))
    assert_allclose(
        ((late - early) ** 2 / 0.02**2).mean(axis=(0, 2)) @ weights / 2,
        result.flux.energy_infinity,
        rtol=1e-4,
    )
    assert_allclose(late.mean(axis=(0, 2)) @ weights / 2, result._solution.prograde.mean_motion.redshift, rtol=1e-3)


def test_notebook_xarray_and_axes(eccentric):
    result, _ = eccentric
    assert "<table>" in result._repr_html_()
    assert "<html" not in result._repr_html_()
    assert "F_r = (-3.89" in repr(result)
    dataset = result.to_xarray()
    assert_allclose(dataset.F_r_modes.sum("m"), dataset.F_r_tail0, rtol=1e-9)
    ax = plt.subplots()[1]
    assert result.plot("modes", ax) is ax
    assert result.plot().lines
    plt.close("all")


def test_kerrgeopy_orbit_is_accepted():
    result = kerrforce.run(kerrgeopy.StableOrbit(0.9, 10, 0, -1), start="steady", duration=0)
    assert_allclose(values(result), force(-0.9, 10) * [1, 1, 1, -1], rtol=1e-4)
    assert_allclose(result.orbit.L, -bound_orbit(-0.9, 10).L, rtol=1e-14)


def test_an_error_that_rounds_up_to_ten_keeps_two_digits():
    assert with_error(-1.07747339e-3, 9.96e-10) == "(-1.0774734 ± 0.0000010)e-03"
    assert with_error(2, 9.96) == "(0.2 ± 1.0)e+01"


def test_an_exact_zero_has_no_error_bar():
    assert with_error(-0.0, 0) == "0"
    assert with_error(0, 1e-3) == "(0.0 ± 1.0)e-03"


@given(st.floats(-1e3, 1e3), st.floats(1e-9, 1e3))
def test_rounding_never_understates_an_error(value, error):
    mantissas, power = with_error(value, error).split(")")
    shown, bar = (float(text + power) for text in mantissas[1:].split(" ± "))
    assert error * (1 - 1e-9) <= bar <= 1.11 * error
    assert abs(shown - value) <= 0.051 * error + 1e-12
