"""Many paths at once: runs, workers, tuning and the asset check."""
