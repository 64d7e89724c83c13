"""Small invented studies for tests."""

import datetime as dt

import numpy as np
import pandas as pd

import rvppsim as rv
from rvppsim.days import Day

ZONE = "Europe/Madrid"


def day_table(date="2026-01-15", period_minutes=60, **columns):
    """One day with a `time` column. Each column is one number, or values spread evenly over the day."""
    times = Day(dt.date.fromisoformat(date), ZONE, period_minutes).times
    spread = {
        name: np.atleast_1d(values).astype(float)[np.arange(len(times)) * np.size(values) // len(times)]
        for name, values in columns.items()
    }
    return pd.DataFrame({"time": times, **spread})


def bands_study(assets, bands, period_minutes=60, **settings):
    return rv.Study(timezone=ZONE, period_minutes=period_minutes, assets=assets, bands=bands, **settings)


def paper_assets():
    """A fresh list of the five kinds, for the columns of the synthetic history."""
    small, half, full = ({"reserve_up_share": share, "reserve_down_share": share} for share in (0.05, 0.5, 1.0))
    return [
        rv.Solar(name="pv", capacity_mw=50, cost_eur_per_mwh=10, **small),
        rv.Wind(name="wind", capacity_mw=50, cost_eur_per_mwh=15, **small),
        rv.Hydro(name="hydro", capacity_mw=50, min_power_mw=10, daily_energy_mwh=480, min_up_hours=2, **half),
        rv.Battery(
            name="battery",
            capacity_mw=10,
            energy_mwh=30,
            initial_energy_mwh=15,
            charge_efficiency=0.95,
            discharge_efficiency=0.95,
            cost_eur_per_mwh=5,
            **full,
        ),
        rv.Demand(name="demand", capacity_mw=50, min_daily_energy_mwh=750),
    ]


def history_study(history=None, period_minutes=60, **settings):
    """The five kinds on a synthetic history, by default of September and October 2025."""
    if history is None:
        history = rv.synthetic_history("2025-09-01", 62, period_minutes)
    defaults = {"assets": paper_assets(), "reserve": rv.ReserveMarket(), "uncertainty": rv.Percentiles()}
    return rv.Study(timezone=ZONE, period_minutes=period_minutes, history=history, **(defaults | settings))
