"""The two steppers against each other, and the orbits that only long steps reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import VERY_ECCENTRIC, errors
from scipy.optimize import curve_fit

import kerrforce

slow = pytest.mark.slow


def times_round(result, count=4000):
    """From apoapsis to apoapsis, evenly, and as many again that crowd at periapsis."""
    even = np.linspace(-1, 1, count)
    return result.orbit.period / 2 * np.r_[even, even**5]


def assert_agree_at_all_times(first, second):
    t = times_round(first)
    gap = abs(np.subtract(first.at(t=t), second.at(t=t))).max(axis=1)
    assert (gap < np.add(first.error, second.error)).all()
    assert (abs(np.subtract(first.flux, second.flux)) < np.add(first.flux_error, second.flux_error)).all()
    for name in "mean_E_rate", "mean_L_rate", "mean_p_rate", "mean_e_rate":
        one, other = first.effects, second.effects
        assert abs(getattr(one, name) - getattr(other, name)) < getattr(one.error, name) + getattr(other.error, name)


def test_the_steppers_agree_in_the_force_the_waveform_and_the_snapshots():
    settings = {"a": 0.9, "p": 6, "e": 0.5, "m_max": 2, "n_theta": 16, "order": 4, "snapshot_interval": 40}
    long, short = (kerrforce.run(**settings, duration=1000, stepper=name) for name in ("implicit", "explicit"))
    t = times_round(long, 200)
    assert_allclose(long.at(t=t), short.at(t=t), rtol=0, atol=3e-6)
    assert_allclose(long.waveform(t, 1.2, 0.4), short.waveform(t, 1.2, 0.4), rtol=0, atol=1e-4)
    times, (radius, _), frames = (part.T for part in long._solution.outcome.frames(np.array([1e7]), np.zeros(1), 99))
    assert len(times) == 25
    assert 4 <= radius.min() < radius.max() <= 12
    assert abs(frames[0, 0, -5:] - long._solution.prograde.mean_motion.redshift).max() < 0.6


def ringing(t, signal):
    """The amplitude, frequency and damping of the strongest oscillation on a smooth background."""
    x = (t - t[0]) / np.ptp(t)
    smooth = np.linalg.qr(np.polynomial.legendre.legvander(2 * x - 1, 8))[0]

    def fast(f):
        return f - smooth @ (smooth.T @ f)

    def model(_, cosine, sine, frequency, damping):
        since = t - t[0]
        return fast(np.exp(-damping * since) * (cosine * np.cos(frequency * since) + sine * np.sin(frequency * since)))

    spectrum = abs(np.fft.rfft(fast(signal), 16 * len(t)))
    guess = 2 * np.pi * np.fft.rfftfreq(16 * len(t), t[1] - t[0])[spectrum.argmax()]
    size = abs(fast(signal)).max()
    cosine, sine, frequency, damping = curve_fit(model, t, fast(signal) / size, [0.5, 0.5, guess, 0.02])[0]
    return size * np.hypot(cosine, sine), frequency, damping


@pytest.mark.extreme
def test_the_steppers_agree_on_the_ringing_after_a_close_periapsis():
    long, short = (kerrforce.run(a=0.99, p=3, e=0.8, tolerance=1e-3, stepper=name) for name in ("implicit", "explicit"))
    assert_agree_at_all_times(long, short)
    u = times_round(long)
    assert abs(long.waveform(u) - short.waveform(u)).max() < 1e-2 * np.ptp(short.waveform(u))

    # The ringing is smaller than those error bars. It is in the lowest modes, which the explicit grid must hold
    # near the hole while the particle is far away.
    low = kerrforce.Result(long._record, long.tail, 3)
    fine = kerrforce.run(a=0.99, p=3, e=0.8, m_max=3, tail=long.tail, order=4, stepper="explicit", n_r=320, n_theta=16)
    t = np.linspace(60, 160, 1000)
    for signal in (lambda run: run.at(t=t).F_r, lambda run: run.at(t=t).Phi, lambda run: run.waveform(t)):
        (amplitude, frequency, _), expected = ringing(t, signal(low)), ringing(t, signal(fine))
        assert_allclose(amplitude, expected[0], rtol=0.02)
        assert_allclose(frequency, expected[1], rtol=2e-3)
    # The quasinormal mode l = m = 1, from Dolan (arXiv:0705.2880).
    assert_allclose(ringing(t, long.waveform(t))[1:], [0.4934, 0.0367], rtol=0.03)


@pytest.mark.parametrize("orbit", VERY_ECCENTRIC)
@pytest.mark.parametrize("tolerance", [pytest.param(None, marks=slow), 1e-2, pytest.param(1e-4, marks=slow)])
def test_very_eccentric_orbits(orbit, tolerance):
    elements = dict(zip("ape", orbit, strict=True))
    result = kerrforce.run(**elements, tolerance=tolerance)
    true, stated = errors(result)
    assert (true < stated + VERY_ECCENTRIC[orbit]).all()
    assert result.relative_error < (tolerance or 2e-2)
    assert not any("balance" in note for note in result.notes)
    exact = kerrforce.run(**elements, scheme="mode-sum", tolerance=1e-3)
    assert (abs(np.subtract(result.flux, exact.flux)) < np.add(result.flux_error, exact.flux_error)).all()


@pytest.mark.parametrize(
    ("a", "p", "tolerance"),
    [
        pytest.param(0.9, 8, 5e-5, marks=slow),
        pytest.param(-0.5, 12, 1e-3, marks=slow),
        pytest.param(-0.5, 12, 5e-5, marks=pytest.mark.extreme),
    ],
)
def test_error_bars_hold_all_the_way_to_apoapsis(a, p, tolerance):
    """At the largest eccentricity. The mode sum has far smaller errors."""
    result = kerrforce.run(a=a, p=p, e=0.99, tolerance=tolerance)
    finer = kerrforce.run(a=a, p=p, e=0.99, tolerance=1e-6, scheme="mode-sum")
    assert result.notes == finer.notes == []
    assert_agree_at_all_times(result, finer)
    u = times_round(result)
    assert abs(result.waveform(u) - finer.waveform(u)).max() < 1e-2 * np.ptp(finer.waveform(u))
    for balance in result.balance.values():
        assert_allclose(balance.local, balance.radiated, rtol=1e-3)
    # Far out the particle is slow, and an observer on the axis sees its charge times its rate of proper time.
    seen = result.waveform(result.orbit.period / 2, theta=0)
    assert_allclose(seen, 1, rtol=5 / result.r.max())
