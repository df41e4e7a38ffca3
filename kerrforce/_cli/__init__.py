"""The command line. Each command imports what it needs, so that `--help` does not wait for numba."""

from .app import main, script
