"""Hands the scalar charge's mean rates to FastEMRIWaveforms, and finds what they do to the phase.

    pip install 'fastemriwaveforms>=2,<3'
    python examples/few_inspiral.py runs/table

Cost: about 10 s, given a table that holds the start, such as that of configs/table.toml.
"""

import sys

import numpy as np
from few.trajectory.inspiral import EMRIInspiral
from few.trajectory.ode.base import ODEBase
from few.utils.constants import MTSUN_SI
from few.utils.geodesic import get_fundamental_frequencies, get_separatrix

import kerrforce

HOLE, BODY = 1e6, 10.0  # in solar masses
START = 10.0, 0.5  # p and e
YEARS = 1.0
CHARGE = 0.1  # q/mu


def gravitational_rates(p, e):
    """dp/dt and de/dt over the mass ratio, at leading order (Peters, Phys. Rev. 136, B1224). Put your own here."""
    common = -((1 - e * e) ** 1.5) / p**3
    return np.array([8 / 5 * (8 + 7 * e * e), e * (304 + 121 * e * e) / (15 * p)]) * common


def equations(table, charge):
    """FEW multiplies the rates of p and e by the symmetric mass ratio. Our own ratio is that times charge^2."""
    inner_edge = table.least_p(table.e[0]) - get_separatrix(table.a, table.e[0], table.x)

    class WithScalarCharge(ODEBase):
        @property
        def equatorial(self):
            return True

        @property
        def separatrix_buffer_dist(self):
            return inner_edge

        def evaluate_rhs(self, y):
            p, e, x = y[:3]
            inside_e = np.clip(e, *table.e)  # a trial step may leave the table
            scalar = table.rates(np.clip(p, table.least_p(inside_e), table.p[1]), inside_e)
            rates = gravitational_rates(p, e) + charge**2 * np.array(scalar)
            return [*rates, 0.0, *get_fundamental_frequencies(self.a, p, e, x)]

    return WithScalarCharge


def evolve(table, charge, years=YEARS):
    """Return t, p, e and the mean phase of phi. FEW's unit of time, and so that of t, is the total mass."""
    trajectory = EMRIInspiral(func=equations(table, charge))
    seconds, p, e, _, phase, *_ = trajectory(HOLE, BODY, table.a, *START, table.x, T=years)
    return seconds / ((HOLE + BODY) * MTSUN_SI), p, e, phase


if __name__ == "__main__":
    table = kerrforce.load_table(sys.argv[1])
    (t, p, e, charged), (*_, neutral) = evolve(table, CHARGE), evolve(table, 0.0)
    print(f"After {t[-1]:.4g} M, p = {p[-1]:.4f} and e = {e[-1]:.4f}.")
    print(f"A charge of {CHARGE} mu has advanced phi by {charged[-1] - neutral[-1]:.1f} rad.")
