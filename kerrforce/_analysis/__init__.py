"""From a run's modes to the force, its effects and the waves."""
