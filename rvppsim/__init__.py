"""Bid a renewable virtual power plant under uncertainty, and backtest the bids."""

__version__ = "0.1.0"
