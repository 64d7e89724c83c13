"""From the assets' Pyomo blocks to one portfolio in matrices."""
