"""How the conservative self-force moves the innermost stable circular orbit (ISCO), from circular orbits alone.

    python examples/isco_shift.py [SPIN]      # negative for a retrograde orbit; 0 if left out

Cost: about 10 s on two cores.

With z = 1/u^t, and primes for derivatives by Omega at the ISCO, its frequency changes by the fraction
(z Phi)''/(2 Omega z'''). At a fixed radius the force changes the frequency too, and the rest comes from a
change of the radius.
"""

import logging
import sys

import numpy as np
from numpy.polynomial import Polynomial

import kerrforce

# Of the ISCO's distance from r = 1, on either side. Less magnifies the runs' errors, and more the fit's.
SPREAD = 0.08
RUNS = 7


def isco_radius(a):
    """Bardeen, Press and Teukolsky, ApJ 178, 347 (1972), equation 2.21."""
    z1 = 1 + np.cbrt(1 - a * a) * (np.cbrt(1 + a) + np.cbrt(1 - a))
    z2 = np.sqrt(3 * a * a + z1 * z1)
    return 3 + z2 - np.sign(a) * np.sqrt(max(3 - z1, 0) * (3 + z1 + 2 * z2))


def isco_shift(a=0.0):
    """The change of the radius, in q^2/mu, and the fractional change of the frequency, in q^2/(mu M)."""
    r = isco_radius(a)
    omega = 1 / (r**1.5 + a)
    radii = r + SPREAD * (r - 1) * np.linspace(-1, 1, RUNS)
    results = [kerrforce.run(a=a, p=p, start="steady", duration=0, tolerance=1e-8) for p in radii]
    omegas, E, L = (np.array([getattr(result.orbit, name) for result in results]) for name in ("omega_phi", "E", "L"))
    z, Phi = E - omegas * L, np.array([result.Phi[0] for result in results])

    def second_derivative(values):
        return Polynomial.fit(omegas, values, RUNS - 1).deriv(2)(omega)

    frequency = second_derivative(z * Phi) / (2 * omega * second_derivative(-L))  # z' = -L
    at_fixed_radius = results[RUNS // 2].effects.frequency_shift
    return (at_fixed_radius - frequency) / (1.5 * np.sqrt(r) * omega), frequency


if __name__ == "__main__":
    # Three of the orbits lie inside the ISCO on purpose. Any other warning is shown.
    logging.getLogger("kerrforce").addFilter(lambda record: "unstable" not in record.getMessage())
    try:
        spin = float(sys.argv[1]) if sys.argv[1:] else 0.0
    except ValueError:
        spin = np.nan
    if not abs(spin) < 1:
        sys.exit(f"The spin {sys.argv[1]} cannot be used. Give a number between -1 and 1.")
    print("radius: {:.6f} q^2/mu; frequency: {:+.7f} q^2/(mu M)".format(*isco_shift(spin)))
