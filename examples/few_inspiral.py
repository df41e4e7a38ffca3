"""Makes the waveforms of a charged and an uncharged body with FastEMRIWaveforms, and finds their mismatch.

    pip install 'fastemriwaveforms>=2,<3'
    python examples/few_inspiral.py

Cost: about 20 s. It uses FEW's augmented analytic kludge, since that model needs no download.
"""

import numpy as np
from few.summation.aakwave import AAKSummation
from few.trajectory.inspiral import EMRIInspiral
from few.waveform.base import AAKWaveformBase

import kerrforce

HOLE, BODY = 1e6, 10.0  # in solar masses
ORBIT = 0.9, 10.0, 0.1, 1.0  # a, p, e and x at the start
DISTANCE = 1.0  # in Gpc
ANGLES = 0.5, 0.6, 0.7, 0.8  # the source's place in the sky, and the direction of the hole's spin


def strain(charge, years):
    """Return h_plus - i h_cross every 50 s, for a body with this q/mu."""
    equations = {"func": kerrforce.few.trajectory()}
    model = AAKWaveformBase(EMRIInspiral, AAKSummation, inspiral_kwargs=equations, force_backend="cpu")
    return model(HOLE, BODY, *ORBIT, DISTANCE, *ANGLES, charge, T=years, dt=50.0)


if __name__ == "__main__":
    neutral, charged = (strain(charge, years=0.1) for charge in (0.0, 0.1))
    overlap = np.vdot(neutral, charged).real / (np.linalg.norm(neutral) * np.linalg.norm(charged))
    print(f"After a tenth of a year, a charge of 0.1 mu gives a mismatch of {1 - overlap:.3f}.")
