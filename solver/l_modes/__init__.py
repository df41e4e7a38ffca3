"""The mode sum: spherical harmonics of the retarded field, on radial spectral elements that move with the particle."""
