"""What needs no run: parameters, the particle's source, and other people's modes."""
