"""Eighth-order differences in the index of the nodes."""

import numpy as np

GHOSTS = 4  # nodes that a stencil reaches on each side
WIDTH = 2 * GHOSTS + 1

FIRST = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
ROUGHNESS = np.array([1, -8, 28, -56, 70, -56, 28, -8, 1]) / 256  # the eighth difference, 1 on the shortest wave

# These are rounded to 50 bits, so that they can sum to zero exactly. Any excess would act as a potential,
# magnified by 1/spacing^2.
SECOND = np.rint(np.array([-9, 128, -1008, 8064, 0, 8064, -1008, 128, -9]) / 5040 * 2**50) / 2**50
SECOND[GHOSTS] = -SECOND.sum()

# Light only leaves through the two ends, so the ghost nodes just continue the polynomial through the last few.
CLOSURE = 7
EXTRAPOLATION = np.rint(np.vander(-1.0 - np.arange(GHOSTS), CLOSURE) @ np.linalg.inv(np.vander(np.arange(CLOSURE))))

# Null infinity has a nearly null mode, ln(1/r), that long steps do not damp. So Psi there is pulled towards its
# extrapolation from the nodes before, by this sixth difference.
PULL = np.array([0.0, 0, 1, -6, 15, -20, 15, -6, 1])
