"""The built-in forecasts of a run's days depend on no other day's, so workers make them all before the run."""

import datetime as dt
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from rvppsim.data.history import Past
from rvppsim.evaluation.workers import Runner
from rvppsim.strategies.base import Strategy
from rvppsim.study.study import Study
from rvppsim.uncertainty.forecast_errors import ForecastErrors, forecast_recipe
from rvppsim.uncertainty.forecaster import RegressionForecaster


def make_forecasts(
    study: Study, strategies: Sequence[Strategy], dates: Sequence[dt.date], runner: Runner, workers: int
) -> None:
    """Leave these days' forecasts, and those of their windows, with the history, where bands will look for them."""
    wanted = {str(number): job for number, job in enumerate(_jobs(study, strategies, dates, workers))}
    for name, forecasts in runner((name, functools.partial(_made, *job)) for name, job in wanted.items()):
        past, (key, _), days_back = wanted[name]
        for back, forecast in zip(days_back, forecasts, strict=True):
            kept, entry = past._kept_at(back, key)
            kept[entry] = forecast


def _jobs(study: Study, strategies: Sequence[Strategy], dates: Sequence[dt.date], workers: int) -> Iterator[tuple]:
    columns = study.rules.on(dates[-1])
    past = study.recorded_for_bids.known_before(dates[-1], columns.timing).without(study.columns.of_later_gates)
    methods = {id(method): method for strategy in strategies if (method := strategy.uncertainty or study.uncertainty)}
    for method in methods.values():
        # A user's own forecaster need not be able to travel.
        if (
            type(method) is ForecastErrors
            and type(method.forecaster) is RegressionForecaster
            and method.forecaster.regressor is None
        ):
            for series in (series for series in columns.series if series.name not in columns.intraday_prices):
                recipe = forecast_recipe(method, series)
                if method.correct_forecasts or np.isnan(past.forecast(series.name)).any():
                    kept, last = past._kept_at(0, recipe[0])
                    lacking = [
                        back
                        for back in range((dates[-1] - dates[0]).days + 1 + method.window_days)
                        if last - back not in kept
                    ]
                    yield from ((past, recipe, lacking[first::workers]) for first in range(min(workers, len(lacking))))


def _made(past: Past, recipe: tuple[Hashable, Callable], days_back: Sequence[int]) -> list[Any]:
    return past._at_earlier_gates(days_back, *recipe)
