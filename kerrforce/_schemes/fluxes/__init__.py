"""The fluxes of a bound orbit, from the mode sum's solver with no regularization."""
