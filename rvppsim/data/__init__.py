"""The history, what a gate knew of it, and the synthetic example."""
