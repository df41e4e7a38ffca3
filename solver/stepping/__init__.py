"""Stepping in time, for any equations: collocation, and the drivers that repeat its steps along an orbit."""
