"""Bytes become cells, and cells become times, numbers and units."""
