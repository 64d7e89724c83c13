"""Results on disk: how they are written, resumed and read back."""
