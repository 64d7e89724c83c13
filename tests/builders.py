"""Small invented studies for tests."""

import datetime as dt
import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd

import rvppsim as rv
from rvppsim.days import Day
from rvppsim.results.results import render_page

ZONE = "Europe/Madrid"
DATE, SPRING, AUTUMN = "2026-01-15", "2026-03-29", "2025-10-26"


def day_table(date=DATE, period_minutes=60, **columns):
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


def hours(usual, special):
    """24 values: `usual`, except in the hours that `special` names."""
    return np.array([special.get(hour, usual) for hour in range(24)], dtype=float)


def _with_reserve(columns, settings):
    """Naming one reserve price opens the reserve market, with the other price at zero."""
    if not {"reserve_up_price", "reserve_down_price"} & columns.keys():
        return columns, settings
    return {"reserve_up_price": 0, "reserve_down_price": 0} | columns, {"reserve": rv.ReserveMarket()} | settings


def one_day(assets, columns, date=DATE, period_minutes=60, **settings):
    """A study of one day's bands, from columns as `day_table` takes them."""
    columns, settings = _with_reserve(columns, settings)
    return bands_study(assets, day_table(date, period_minutes, **columns), period_minutes, **settings)


def promised(study):
    """The first strategy's promise."""
    return rv.bid(study).summary["profit_eur"].iloc[0]


def scheduled(result, asset, column="power_mw"):
    return result.schedule.loc[result.schedule["asset"] == asset, column].to_numpy()


def settled(study, **changes):
    """The first strategy's result on a day that follows the references, but for `changes`."""
    references = {series.name: study.bands[series.name] for series in study.series}
    actual = day_table(study.default_date().isoformat(), study.fine_minutes, **(references | changes))
    return rv.evaluate(study, actual=actual).results.iloc[0]


class Published(rv.Calibration):
    """Takes each `*_forecast` column as certain, so that a backtest can be worked out by hand."""

    window_days: int = 4
    min_days: int = 1

    def fit(self, past, series):
        return rv.Bands(past.forecast(series.name))


def study_by_hand(assets, days, first=DATE, **settings):
    """Days that are given as columns, after three like the first. A series without a forecast is foreseen exactly."""
    start, tables = dt.date.fromisoformat(first), []
    for offset, columns in enumerate([days[0]] * 3 + list(days), -3):
        columns, settings = _with_reserve(columns, settings)
        forecasts = {f"{name}_forecast": values for name, values in columns.items() if "_forecast" not in name}
        date = (start + dt.timedelta(offset)).isoformat()
        tables.append(day_table(date, settings.get("period_minutes", 60), **(forecasts | columns)))
    defaults = {"assets": assets, "reserve": None, "uncertainty": Published()}
    return history_study(pd.concat(tables, ignore_index=True), **(defaults | settings))


def backtest_by_hand(assets, days, first=DATE, **settings):
    start = dt.date.fromisoformat(first)
    return rv.backtest(study_by_hand(assets, days, first, **settings), start, start + dt.timedelta(len(days) - 1))


def every_strategy():
    return [
        rv.Deterministic(name="deterministic"),
        rv.RO(name="ro", preset="balanced"),
        rv.MBRO(name="mbro", preset="balanced"),
        rv.RO(name="ro_auto", budget="auto"),
        rv.MBRO(name="mbro_auto", budgets="auto"),
        rv.Stochastic(name="stochastic", scenarios=3),
        rv.PerfectForesight(name="perfect_foresight"),
    ]


def problem_of(study, date=None):
    """The problem that the study hands to a strategy."""
    handed = []

    class Recording(rv.Strategy):
        def bid(self, problem):
            handed.append(problem)
            return problem.solve()

    rv.bid(study.replace(strategies=[Recording(name="recording")]), date)
    return handed[0]


def operator_of(study, date):
    """What dispatches the first strategy's bid, and the day as recorded."""
    from rvppsim.simulation.single_bid import run_bid

    problem = problem_of(study, date)
    bid = study.strategies[0].bid(problem)
    run = functools.partial(run_bid, study.portfolio, study.markets, study.dispatch, bid, bid.day)
    operator = SimpleNamespace(run=run, bid=bid)
    # The price of a call that was never made is blank.
    recorded = {name: np.nan_to_num(values) for name, values in study.recorded.on(bid.day.date).items()}
    return operator, recorded, problem.source.references()


def write_study(folder, text, **tables):
    """An hourly study.toml with `text` as its body. Each table, `bands` or `history`, goes beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index="time" not in table)
    data = "".join(f'{name} = "{name}.csv"\n' for name in tables)
    path = folder / "study.toml"
    path.write_text(f'timezone = "{ZONE}"\nperiod_minutes = 60\n[data]\n{data}{text}', encoding="utf-8")
    return path


def assert_same_results(one, other):
    for table in ("results", "summary", "comparisons", "bids", "skipped", "imbalance", "coverage"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True, obj=table)


def page_of(result):
    return "".join(render_page(result))
