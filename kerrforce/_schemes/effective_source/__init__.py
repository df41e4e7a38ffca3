"""The effective-source scheme: m-modes of the field less a puncture, each on successively finer grids."""
