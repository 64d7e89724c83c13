"""Tables become statistics, and statistics become sentences."""
