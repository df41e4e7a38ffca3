"""Orbits that a fitted force drives."""
