"""The mode sum: spherical harmonics of the retarded field, less the l-mode regularization parameters."""
