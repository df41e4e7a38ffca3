"""The waves of a bound orbit at the horizon and at null infinity, by harmonic. They need no regularization."""
