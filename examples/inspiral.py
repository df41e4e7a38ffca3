"""From a table: the force round three orbits, an inspiral that it drives, and what its conservative part does.

    python examples/inspiral.py runs/table docs/inspiral.png

Cost: about 5 s, given the table of configs/fast-table.toml.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import kerrforce

table = kerrforce.load_table(sys.argv[1])
inspiral = table.inspiral(p=11, e=0.65, ratio=1e-5)

figure = Figure(figsize=(11, 3.3), layout="constrained")
force, track, dephasing = figure.subplots(1, 3)
chi = np.linspace(-np.pi, np.pi, 400)
for e in 0.1, 0.4, 0.7:
    force.plot(chi, 1e3 * table(5, e, chi).F_r, label=f"$e = {e}$")
force.set(xlabel=r"radial phase $\chi$", ylabel="$10^3 F_r$", title=f"$a = {table.a}$, $p = 5$")
force.legend(frameon=False)
inspiral.plot("track", track)
inspiral.plot("dephasing", dephasing).set(title="from the conservative force", ylabel="dephasing, in rad")
figure.savefig(sys.argv[2], dpi=100)
