"""The evolution of the field. Private: the public names are those of `kerrforce`."""
