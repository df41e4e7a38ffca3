"""One loop for every scheme: compute a round of tasks, measure the error, refine what limits it, and repeat."""
