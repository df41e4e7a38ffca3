"""The force as a smooth function of (p, e, chi), fitted to runs."""
