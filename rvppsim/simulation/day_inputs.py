"""Each day's inputs: what was known at the gate, and apart from that, what bids are settled against."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rvppsim.data.columns import (
    DAY_AHEAD_PRICE,
    FORECAST_SUFFIX,
    is_call_share,
)
from rvppsim.data.history import Past
from rvppsim.days import Columns, Day, Floats, fill_missing, resample, resample_all
from rvppsim.errors import MissingDataError
from rvppsim.released import setting
from rvppsim.simulation.realization import Realization
from rvppsim.strategies.base import Strategy
from rvppsim.study.inputs import complete_day
from rvppsim.study.study import Study
from rvppsim.uncertainty.bands import Bands, UncertainSeries
from rvppsim.uncertainty.calibration import Calibration, LevelledCalibration, percentiles_by_period
from rvppsim.uncertainty.days_ahead import forecasts_ahead
from rvppsim.uncertainty.imbalance_spreads import expected_spreads
from rvppsim.uncertainty.intraday_prices import intraday_bands, recent_difference
from rvppsim.uncertainty.quantiles import median_forecast
from rvppsim.uncertainty.sample_source import SampleSource, source_from_past, usual_calls, weighted_mean


class DayInputs:
    """One day of a study, seen from its first gate. Only `recorded_day` and what is known in advance read the day."""

    def __init__(self, study: Study, date: dt.date) -> None:
        self.study, self.columns = study, study.rules.on(date)
        self.day = Day(date, study.timezone, study.period_minutes)
        self.fine_day = self.day.at_step(study.fine_minutes)
        self._sources: list[tuple[Calibration, SampleSource]] = []
        if study.has_bands:
            return
        self._past = study.recorded_for_bids.known_before(date, self.columns.timing)
        self._fine_past = (
            self._past if self.fine_day is self.day else study.recorded.known_before(date, self.columns.timing)
        )

    def source(self, calibration: Calibration | None = None) -> SampleSource:
        """Bands, and the errors behind them, by the study's method or another."""
        study, calibration = self.study, calibration or self.study.uncertainty
        if study.has_bands:
            return self._from_given_bands(self.day)
        for earlier, source in self._sources:
            if earlier == calibration:
                return source
        past = self._past.without(study.columns.of_later_gates)
        bands: dict[str, Bands] = {}
        for series in self.columns.series:
            if series.name not in self.columns.intraday_prices:
                bands[series.name] = self._calibrated(calibration, past, series, bands)
                continue
            dam = bands[DAY_AHEAD_PRICE]
            levels = (
                calibration.levels if isinstance(calibration, LevelledCalibration) else np.linspace(25, 48, dam.count)
            )
            bands[series.name] = intraday_bands(
                self._past, series, dam.reference, np.array(levels), calibration.window_days
            )
        source = self._with_errors(self._past, bands, calibration)
        if any(not type(strategy).__module__.startswith("rvppsim.") for strategy in study.strategies):
            later_forecasts = {*study.columns.of_later_gates} - {*study.columns.intraday_prices}
            source = replace(source, past=self._past.without(later_forecasts))
        self._sources.append((calibration, source))
        return self._sources[-1][1]

    def sampled(self, seed: int) -> Realization:
        study, source = self.study, self.source()
        if study.has_bands:
            source = self._from_given_bands(self.fine_day)
        elif self.fine_day is not self.day:
            source = self._with_errors(self._fine_past, dict(source.bands), study.uncertainty)
        if study.active_sampler.uses_past_days:
            source.require_days()
        return replace(self._expected(source), source=source, sampler=study.active_sampler, seed=seed)

    def happened(self, given: Columns | None = None) -> Realization:
        actual = self.recorded_day() if given is None else given | self._known(self.fine_day)
        return replace(self._expected(), actual=actual)

    def recorded_day(self) -> Columns:
        if self.study.has_bands:
            raise MissingDataError("A study with only bands does not say what happened.")
        return self.columns.complete_day(self.study.recorded.on(self.day.date), self.fine_day)

    def sources_for(self, strategies: Sequence[Strategy]) -> dict[str, SampleSource | str]:
        """Each strategy's source, or the reason why it has none. Perfect foresight needs none."""
        sources: dict[str, SampleSource | str] = {}
        for strategy in (strategy for strategy in strategies if not strategy.is_yardstick):
            try:
                sources[strategy.name] = self.source(strategy.uncertainty)
            except MissingDataError as error:
                sources[strategy.name] = str(error)
        return sources

    def _young(self, window_days: int) -> set[str]:
        """The columns of markets that were not open throughout the window."""
        then = self.study.rules.on(self.day.date - dt.timedelta(window_days + 1))
        return set(self.columns.wanted) - set(then.wanted)

    def _calibrated(
        self, calibration: Calibration, past: Past, series: UncertainSeries, earlier: dict[str, Bands]
    ) -> Bands:
        """A market that has just opened has too few days for bands. That must not cost the other markets the day."""
        try:
            return calibration.calibrate(past, series)
        except MissingDataError:
            if series.name not in self._young(calibration.window_days):
                raise
        days, published = past.days(series.name, calibration.window_days), past.forecast(series.name)
        reference = series.clip(fill_missing(published, weighted_mean(days, np.ones_like(days))))
        flat = np.tile(reference, (earlier[DAY_AHEAD_PRICE].count, 1))
        return Bands(reference, flat, flat, origin="its forecast or its few days so far, without bands")

    def _spreads(self, past: Past, dam_price: Floats) -> tuple[Columns, Columns]:
        imbalance = self.columns.markets.imbalance
        if not imbalance.use_recorded_prices:
            return {}, {}
        return expected_spreads(past, dam_price, self.study.uncertainty.window_days, learn=setting(imbalance, "learn"))

    def _availability(self, past: Past) -> Columns:
        """What was announced, and where nothing was, what the history last measured."""
        shares: Columns = {}
        for name in self.columns.portfolio.available_columns.values():
            measured, announced = past.on_clock(name, 8).ravel(), past.forecast(name)
            last = np.append(1.0, measured[~np.isnan(measured)])[-1]
            shares |= {name: fill_missing(announced, last), name + FORECAST_SUFFIX: announced}
        return shares

    def _from_given_bands(self, day: Day) -> SampleSource:
        study = self.study
        bands = {series.name: study.given_bands[1][series.name] for series in self.columns.series}
        follows = {name: np.ones(len(day)) for name in self.columns.intraday_prices}
        later = self.columns.later_forecasts
        return SampleSource(
            day,
            self.columns.series,
            bands,
            known=self._known(day),
            follows_day_ahead=follows,
            later_forecasts=later,
            days_ahead=[{}] * study.days_ahead,
        )

    def _with_errors(self, past: Past, bands: dict[str, Bands], calibration: Calibration) -> SampleSource:
        window_days = calibration.window_days
        extras = self.columns.markets.recorded_columns
        source = source_from_past(
            past,
            self.columns.series,
            bands,
            extras,
            window_days,
            self.columns.later_forecasts,
            self._young(window_days),
        )
        spreads, forecasts = self._spreads(past, resample(bands[DAY_AHEAD_PRICE].reference, len(past.day)))
        return replace(
            source,
            # Workers have no use for the window's tables.
            bands={name: series_bands.around(series_bands.reference) for name, series_bands in bands.items()},
            known=self._known(past.day),
            usual_calls=usual_calls(past, extras, window_days),
            imbalance_spreads=spreads,
            imbalance_forecasts=forecasts,
            availability=self._availability(past),
            days_ahead=forecasts_ahead(past, self.columns.series, source.references(), self.study.days_ahead),
            follows_day_ahead={name: np.isnan(past.forecast(name)) * 1.0 for name in self.columns.intraday_prices},
        )

    def _known(self, day: Day) -> Columns:
        """The day's columns that are known in advance."""
        study, names = self.study, [series.name for series in self.columns.known]
        if study.has_bands or not names:
            return {name: resample(study.given_bands[1][name].reference, len(day)) for name in names}
        recorded = study.recorded.on(day.date)
        known = complete_day({name: recorded[name] for name in names}, self.fine_day)
        return resample_all(known, len(day))

    def _expected(self, source: SampleSource | None = None) -> Realization:
        """The day with only what dispatch expects, which is the same for every strategy.

        That is a series' forecast column, else the window's median, else its reference, and the usual calls.
        On a day that is drawn from a `source`, imbalance prices keep their distance from the day-ahead price.
        """
        study, periods = self.study, len(self.fine_day)
        if study.has_bands:
            forecast = {name: resample(bands.reference, periods) for name, bands in study.given_bands[1].items()}
            spreads = {name: forecast[name] - forecast[DAY_AHEAD_PRICE] for name in self.columns.intraday_prices}
            forecast |= {name: np.full(periods, np.nan) for name in spreads}
            return Realization(self.fine_day, forecast, spreads, [{}] * study.days_ahead)
        past, window_days = self._fine_past, study.uncertainty.window_days
        forecast, spreads = self._known(self.fine_day), {}
        for name in (series.name for series in self.columns.series):
            forecast[name] = past.forecast(name)
            if name in self.columns.intraday_prices:
                spreads[name] = recent_difference(past, name)
                continue
            for fallback in (
                median_forecast,
                lambda past, name: percentiles_by_period(past.days(name, window_days), [50])[0],
            ):
                if np.isnan(forecast[name]).any():
                    forecast[name] = fill_missing(forecast[name], fallback(past, name))
            if np.isnan(forecast[name]).any() and any(name == series.name for series in study.portfolio.series):
                raise MissingDataError(f"'{name}' has no forecast for {self.day.date}, and no history before it.")
            forecast[name] = fill_missing(forecast[name], 0.0)
        calls = usual_calls(past, self.columns.markets.call_shares, window_days)
        imbalance = self._spreads(past, forecast[DAY_AHEAD_PRICE])[0] if source is None else source.imbalance_spreads
        forecast |= {name: np.full(periods, np.nan) for name in imbalance}
        today = {series.name: fill_missing(forecast[series.name], 0.0) for series in self.columns.series}
        later = forecasts_ahead(past, self.columns.series, today, study.days_ahead)
        forecast |= {name: share for name, share in calls.items() if is_call_share(name)} | self._availability(past)
        return Realization(self.fine_day, forecast, spreads | imbalance, later)
