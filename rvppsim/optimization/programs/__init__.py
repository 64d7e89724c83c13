"""Linear programs as arrays, and the ways to make them smaller."""
