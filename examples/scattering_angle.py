"""Draws the corrections to the scattering angle against b, for three spins, beside the post-Minkowskian terms.

    python examples/scattering_angle.py runs/angles docs/scattering.png

Cost: about 3 min on two cores. The sweep in that folder resumes if it is stopped.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import kerrforce

SPEED, SPINS, IMPACTS = 0.4, [-0.9, 0, 0.9], [15, 20, 30, 50, 100]


def post_minkowskian(v, b):
    """The conservative and dissipative parts with no spin (arXiv:2110.08681, arXiv:2304.09200), through 1/b^3."""
    E = 1 / np.sqrt(1 - v * v)
    conservative = -np.pi / (4 * b**2) - 4 * E * (3 - v * v) / (3 * v * v * b**3)
    return conservative, 2 * E * (1 + v * v) ** 2 / (3 * v**3 * b**3)


def draw(folder, image, impacts=IMPACTS, tolerance=1e-2, **settings):
    table = kerrforce.sweep(v=SPEED, tolerance=tolerance, sweep={"a": SPINS, "b": impacts}, out=folder, **settings)
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    b = np.geomspace(0.9 * min(impacts), 1.1 * max(impacts))
    parts = zip(figure.subplots(1, 2), ("conservative", "dissipative"), post_minkowskian(SPEED, b), strict=True)
    for ax, part, expansion in parts:
        for a in SPINS:
            runs = table.isel(run=table.a.values == a)
            ax.loglog(runs.b, abs(runs[f"angle_{part}"]), "o", ms=4, label=f"$a = {a}$")
        ax.loglog(b, abs(expansion), "k-", lw=1, label="post-Minkowskian")
        ax.set(xlabel="$b/M$", ylabel=rf"|{part} correction| $/\ (q^2/\mu M)$")
        ax.set_xticks(impacts, map(str, impacts))
        ax.set_xticks([], minor=True)
    ax.legend(title=f"$v = {SPEED}$")
    figure.savefig(image, dpi=110)


if __name__ == "__main__":
    draw(*sys.argv[1:3])
