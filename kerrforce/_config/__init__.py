"""From what the user typed to the values that the lower layers take."""
