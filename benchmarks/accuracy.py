"""Error against time, for kerrforce on two cores and for the frequency domain on one; and the digits of the
parameters."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import kerrforce
from tests import reference

from .measure import timed
from .peer import Peer

# For each orbit: kerrforce's settings and tolerances, and the peer's settings. The last of each is compared.
# The peer's were tuned against the known answer.
CASES = {
    (0.9, 10, 0.5): {
        "settings": {},
        "tolerances": (1e-3, 1e-4, 1e-5),
        "peer": [(10, 3, 8, 256), (14, 4, 8, 256), (18, 4, 8, 256, 1e-14)],
    },
    (0.5, 10, 0.2): {
        "settings": {},
        "tolerances": (1e-3, 1e-4, 1e-5),
        "peer": [(12, 4), (16, 4), (20, 4)],
    },
    (0.6, 10, 0): {
        "settings": {"start": "steady", "duration": 0},
        "tolerances": (1e-4, 1e-6, 1e-8),
        "peer": [(14, 4, 4), (19, 6, 4), (27, 6)],
    },
}


def _error(orbit, force):
    exact = reference.force(*orbit)
    return (abs(force[:: len(force) // len(exact)] - exact) / reference.scale(exact, orbit[1] / (1 + orbit[2]))).max()


def _repeats(orbit):
    return range(1 if orbit[2] else 3)


def _ours(orbit, label, **settings):
    runs = [timed(kerrforce.run, **dict(zip("ape", orbit, strict=True)), jobs=2, **settings) for _ in _repeats(orbit)]
    run = min(runs, key=lambda run: run.wall)
    error = _error(orbit, reference.values(run.value))
    print(f"  kerrforce, {label}: error {error:.1e} (stated {run.value.relative_error:.1e}), {_times(run)}")
    return run.wall, error


def pybhpt_run(orbit, settings):
    """Return its wall time on one core, and its true error."""
    with threadpool_limits(1):
        run = min((timed(Peer(*orbit, *settings).force) for _ in _repeats(orbit)), key=lambda run: run.wall)
    print(f"  pybhpt, l <= {settings[0]}: error {_error(orbit, run.value):.1e}, {_times(run)}")
    return run.wall, _error(orbit, run.value)


def _times(run):
    return f"{run.wall:.2f} s wall, {run.cpu:.2f} s CPU"


def peer():
    """Writes the plot to runs/error-time.png."""
    ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
    for color, (orbit, case) in enumerate(CASES.items()):
        print(f"(a, p, e) = {orbit}")
        ours = [_ours(orbit, f"tolerance {t:g}", tolerance=t, **case["settings"]) for t in case["tolerances"]]
        theirs = [pybhpt_run(orbit, settings) for settings in case["peer"]]
        print(f"  wall time over pybhpt's: {ours[-1][0] / theirs[-1][0]:.2f}")
        ax.loglog(*np.transpose(ours), f"C{color}o-", label=f"kerrforce {orbit}")
        ax.loglog(*np.transpose(theirs), f"C{color}s--", mfc="none", label=f"pybhpt {orbit}")
    ax.set(xlabel="wall time / s", ylabel="true relative error")
    ax.legend(fontsize="small")
    ax.figure.savefig(Path(__file__).parents[1] / "runs/error-time.png", dpi=110)


def digits():
    """The scatter of each parameter as p moves by a few units of rounding, relative to its largest component."""
    points = [
        {"a": 0.5, "p": 10, "e": 0.2},
        {"a": 0.99, "p": 3, "e": 0.8},
        {"a": 0.8, "p": 6, "e": 0.4, "x": 0.6, "psi": 0.9},
    ]
    for point in points:
        for basis in "l" if "x" in point else "lm":
            worst = {}
            for field in "scalar", "electromagnetic", "gravitational":
                nearby = point | {"p": point["p"] * (1 + 4e-16 * np.arange(4)), "chi": 1}
                found = kerrforce.parameters(field, basis, 12, **nearby)
                for n in range(2, 13, 2):
                    values = np.array([orders[n] for orders in found.values()])
                    worst[n] = max(worst.get(n, 0), np.ptp(values, axis=1).max() / abs(values).max())
            print(point, basis, {n: int(-np.log10(scatter)) for n, scatter in worst.items()})
