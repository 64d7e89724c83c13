"""A file for each market: its gate, its clearing and its money."""
