"""Bands and budgets, worst cases, calibration, forecasts and samplers."""
