"""Doing the work: threads, Dask and deadlines."""
