"""What a run holds, its error budget, and what to refine next."""
