"""The `Asset` base class, and the built-in kinds."""
