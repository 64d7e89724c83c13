"""Each day's inputs: what was known at the gate, and apart from that, what bids are settled against."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rvppsim.data.history import FORECAST_SUFFIX, Past
from rvppsim.days import Columns, Day, resample
from rvppsim.errors import MissingDataError
from rvppsim.strategies.base import Strategy
from rvppsim.study.inputs import complete_day
from rvppsim.study.study import Study
from rvppsim.uncertainty.calibration import Calibration, percentiles_by_period
from rvppsim.uncertainty.sample_source import SampleSource, source_from_past
from rvppsim.uncertainty.samplers import Sampler


@dataclass(frozen=True)
class Reality:
    """The day that happened, or a way to draw days that might. `forecast` is what dispatch expects."""

    day: Day
    forecast: Columns
    actual: Columns | None = None
    source: SampleSource | None = None
    sampler: Sampler | None = None
    seed: int = 0

    def sample(self, number: int) -> tuple[Columns, Columns]:
        """One realization, and the forecast that goes with it."""
        values = self.actual
        if values is None:
            assert self.sampler is not None and self.source is not None
            values = self.sampler.sample(self.source, self.seed, number)
        return values, forecast_within(values, self.forecast)


def forecast_within(values: Columns, fallback: Columns) -> Columns:
    """A day's own `*_forecast` columns, and the fallback wherever it has none."""
    own = {name: values.get(name + FORECAST_SUFFIX, other) for name, other in fallback.items()}
    return {name: np.where(np.isnan(own[name]), other, own[name]) for name, other in fallback.items()}


class Gate:
    """One day of a study. Bands come from the `Past` alone; only `recorded_day` reads the day itself."""

    def __init__(self, study: Study, date: dt.date) -> None:
        self.study = study
        self.day = Day(date, study.timezone, study.period_minutes)
        self.fine_day = self.day.at_step(study.fine_minutes)
        self._sources: list[tuple[Calibration, SampleSource]] = []
        if study.has_bands:
            return
        self._past = study.recorded_for_bids.known_before(date)
        self._fine_past = self._past if self.fine_day is self.day else study.recorded.known_before(date)

    def source(self, calibration: Calibration | None = None) -> SampleSource:
        """Bands, and the errors behind them, by the study's method or another."""
        study, calibration = self.study, calibration or self.study.uncertainty
        if study.has_bands:
            return SampleSource(self.day, study.series, study.given_bands[1])
        for earlier, source in self._sources:
            if earlier == calibration:
                return source
        bands = {series.name: calibration.calibrate(self._past, series) for series in study.series}
        self._sources.append((calibration, self._with_errors(self._past, bands, calibration)))
        return self._sources[-1][1]

    def sampled(self, seed: int) -> Reality:
        study, source = self.study, self.source()
        if study.has_bands:
            source = SampleSource(self.fine_day, source.series, source.bands)
        elif self.fine_day is not self.day:
            source = self._with_errors(self._fine_past, dict(source.bands), study.uncertainty)
        if study.active_sampler.uses_past_days:
            source.require_days()
        return Reality(self.fine_day, self._forecast(), source=source, sampler=study.active_sampler, seed=seed)

    def happened(self, given: Columns | None = None) -> Reality:
        actual = self.recorded_day() if given is None else given
        return Reality(self.fine_day, self._forecast(), actual=actual)

    def recorded_day(self) -> Columns:
        if self.study.has_bands:
            raise MissingDataError("A study with only bands does not say what happened.")
        return complete_day(self.study.recorded.on(self.day.date), self.fine_day)

    def sources_for(self, strategies: Sequence[Strategy]) -> dict[str, SampleSource | str]:
        """Each strategy's source, or the reason why it has none."""
        sources: dict[str, SampleSource | str] = {}
        for strategy in strategies:
            try:
                sources[strategy.name] = self.source(strategy.uncertainty)
            except MissingDataError as error:
                sources[strategy.name] = str(error)
        return sources

    def _with_errors(self, past: Past, bands: dict, calibration: Calibration) -> SampleSource:
        extras = self.study.markets.recorded_columns
        return source_from_past(past, self.study.series, bands, extras, calibration.window_days)

    def _forecast(self) -> Columns:
        """The same for every strategy: the forecast column, else the window's median, else the reference."""
        names = [series.name for series in self.study.portfolio.series]
        if self.study.has_bands:
            return {name: resample(self.study.given_bands[1][name].reference, len(self.fine_day)) for name in names}
        forecast = {}
        for name in names:
            median = percentiles_by_period(self._fine_past.days(name, self.study.uncertainty.window_days), [50])[0]
            published = self._fine_past.forecast(name)
            forecast[name] = np.where(np.isnan(published), median, published)
            if np.isnan(forecast[name]).any():
                raise MissingDataError(f"'{name}' has no forecast for {self.day.date}, and no history before it.")
        return forecast
