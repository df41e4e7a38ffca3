"""A solution as text, figures and HTML."""
