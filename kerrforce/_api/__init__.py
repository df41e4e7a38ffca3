"""The public face of one run: `run`, `load` and `Result`."""
