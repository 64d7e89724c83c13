"""One strategy on one path: the clock, its gates and dispatch."""
