"""Simulated days become tables."""
