"""A run on disk, in this format and the older ones."""
