"""Dispatch, settlement, Monte Carlo runs, backtests, tuning and their results."""
