"""The ways to advance a mode in time. `base` has what they share."""
