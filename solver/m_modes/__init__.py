"""The effective source: one m-mode of the field, on a grid in r and theta, with a worldtube round the particle."""
