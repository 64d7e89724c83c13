"""Ways to draw the days that a bid is tested on."""

import datetime as dt
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import scipy  # Loads each of its parts on first use.
from pydantic import Field, model_validator

from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.data.history import History
from rvppsim.days import Columns, Floats, resample
from rvppsim.errors import InputError
from rvppsim.limits import MAX_SAMPLES
from rvppsim.settings import Settings
from rvppsim.uncertainty.persistence import persistence_of
from rvppsim.uncertainty.sample_source import SampleSource, without_idle_prices


class PathGenerator(np.random.Generator):
    """This gives the random numbers of one day of one path.

    It also carries the seed, which ties the path's days together.
    """

    def __init__(self, seed: int, date: dt.date, number: int) -> None:
        super().__init__(np.random.PCG64([seed, date.toordinal(), number]))
        self.unused_seed: int | None = seed


class Sampler(Settings):
    """A sampler draws one possible day. A subclass writes `draw`, and takes all its randomness from `rng`.

    Examples:
        >>> import rvppsim as rv
        >>> class AsForecast(rv.Sampler):
        ...     def draw(self, source, rng, number):
        ...         return source.references()
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> result = rv.evaluate(study.replace(sampler=AsForecast()), samples=2)
        >>> result.results["profit_eur"].round(2).nunique()
        1
    """

    # Whether the draws rest on the window's days, so that intervals must allow for how few they are.
    uses_past_days: ClassVar[bool] = True

    @abstractmethod
    def draw(self, source: SampleSource, rng: np.random.Generator, number: int) -> Columns:
        """Draw sample `number`, with a value in every period of `source.day` for every series.

        Args:
            source: The day's forecasts, bands and past errors.
            rng: The random numbers of this sample.
            number: The sample's number, counted from 0.

        Examples:
            >>> import datetime as dt
            >>> import numpy as np
            >>> import rvppsim as rv
            >>> day = rv.Day(dt.date(2026, 1, 15), "UTC", 60)
            >>> wind = rv.UncertainSeries("wind", hurts="fall", maximum=50)
            >>> source = rv.SampleSource(day, [wind], {"wind": rv.Bands(np.full(24, 10.0))})
            >>> class Noise(rv.Sampler):
            ...     def draw(self, source, rng, number):
            ...         return source.with_errors({"wind": rng.normal(0, 2, len(source.day))})
            >>> Noise().draw(source, np.random.default_rng(0), 0)["wind"].shape
            (24,)
        """

    def sample(self, source: SampleSource, seed: int, number: int) -> Columns:
        """Return the draw for this seed, day and number. It is the same whoever asks, and in whatever order."""
        if self.uses_past_days:
            source.require_days()
        values = self.draw(source, PathGenerator(seed, source.day.date, number), number)
        for name in {series.name for series in source.series} | values.keys():
            # A blank is a cancelled auction, or a later forecast that was not issued.
            may_be_blank = name in source.follows_day_ahead or name in source.later_forecasts
            drawn = np.asarray(values.get(name, ()), dtype=float)
            if drawn.shape != (len(source.day),) or not (np.isfinite(drawn) | (np.isnan(drawn) & may_be_blank)).all():
                raise InputError(
                    f"{type(self).__name__}: sample {number} of '{name}' is not {len(source.day)} finite numbers. "
                    "Give every series a value for each period."
                )
        return values | source.known | {series.name: series.clip(values[series.name]) for series in source.series}


class PersistentSampler(Sampler):
    """This kind of sampler makes paths that keep the dependence from day to day that recent days show.

    Args:
        persistence: Whether a path's errors are correlated from day to day. Otherwise each day is drawn on its own.
    """

    persistence: bool = True

    def _seed_to_follow(self, source: SampleSource, rng: np.random.Generator) -> int | None:
        """A subclass may ask for several days to mix. Only the first follows the path, so that they differ."""
        if not (self.persistence and isinstance(rng, PathGenerator) and persistence_of(source)):
            return None
        seed, rng.unused_seed = rng.unused_seed, None
        return seed


class Bootstrap(PersistentSampler):
    """This sampler draws one whole past day's errors, for all series at once. That keeps every dependence between them.

    With `persistence`, a path's days resemble the days before them as far as the window's did.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> result = rv.evaluate(study.replace(sampler=rv.Bootstrap(persistence=False)), samples=3)
        >>> result.results["profit_eur"].nunique()
        3
    """

    def draw(self, source: SampleSource, rng: np.random.Generator, number: int) -> Columns:
        return source.past_day(self._position(source, rng, number))

    def _position(self, source: SampleSource, rng: np.random.Generator, number: int) -> int:
        seed = self._seed_to_follow(source, rng)
        return int(rng.integers(len(source.dates))) if seed is None else persistence_of(source).position(seed, number)


class GaussianCopula(PersistentSampler):
    """This sampler makes new days whose errors are distributed like past ones.

    It keeps their rank correlation over time and between series.

    With `persistence`, a path's days resemble the days before them as far as the window's did.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> result = rv.evaluate(study.replace(sampler=rv.GaussianCopula()), samples=3)
        >>> result.results["profit_eur"].nunique()
        3
    """

    def draw(self, source: SampleSource, rng: np.random.Generator, number: int) -> Columns:
        days = len(source.dates)
        # A random mix of the days' normal scores has exactly their correlation, with no matrix to factor.
        mix = rng.standard_normal(days)
        if (seed := self._seed_to_follow(source, rng)) is not None:
            mix = persistence_of(source).steered(mix, seed, number)
        drawn = {}
        for name, (ordered, scores) in source.ranked_errors.items():
            rank = np.minimum((scipy.special.ndtr(mix @ scores) * days).astype(np.intp), days - 1)
            drawn[name] = ordered[rank, np.arange(len(rank))]
        return source.with_errors(drawn)


class WithinBands(Sampler):
    """This sampler draws each series and period independently, within its bands.

    So its errors cancel over a day more than real ones do.

    Each gap between neighbouring levels, the reference included, is equally likely, and the value is
    uniform inside it. Nothing is activated, and imbalance is settled at its expected prices.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> result = rv.evaluate(study.replace(sampler=rv.WithinBands()), samples=3)
        >>> result.results["profit_eur"].nunique()
        3
    """

    uses_past_days: ClassVar[bool] = False

    def draw(self, source: SampleSource, rng: np.random.Generator, number: int) -> Columns:
        values = {}
        for name, bands in source.bands.items():
            levels = resample(np.array([*bands.low[::-1], bands.reference, *bands.high]), len(source.day))
            values[name] = _between_levels(levels, rng.random(len(source.day)))
        moved = values[DAY_AHEAD_PRICE] - source.references()[DAY_AHEAD_PRICE]
        return values | {name: values[name] + moved * follows for name, follows in source.follows_day_ahead.items()}


def _between_levels(levels: Floats, share: Floats) -> Floats:
    position = share * (len(levels) - 1)
    below, periods = position.astype(np.intp), np.arange(len(share))
    lower, upper = levels[below, periods], levels[np.minimum(below + 1, len(levels) - 1), periods]
    return lower + (position - below) * (upper - lower)


class Scenarios(Sampler):
    """This sampler takes the user's own days in turn, aligned by local time.

    Each is a table like a history's, of one whole day, indexed by time at the dispatch period.

    Args:
        days: The tables, one for each scenario.

    Examples:
        >>> import pandas as pd
        >>> import rvppsim as rv
        >>> times = pd.date_range("2026-01-15", periods=24, freq="h", tz="UTC")
        >>> bands = pd.DataFrame({"time": times, "dam_price": [20.0] * 12 + [80.0] * 12})
        >>> days = [pd.DataFrame({"dam_price": price}, index=times) for price in (10.0, 100.0)]
        >>> unit, sampler = rv.Hydro(name="unit", capacity_mw=1), rv.Scenarios(days=days)
        >>> study = rv.Study(timezone="UTC", period_minutes=60, bands=bands, assets=[unit], sampler=sampler)
        >>> rv.evaluate(study).results["profit_eur"].round().tolist()
        [240.0, 2400.0]
    """

    uses_past_days: ClassVar[bool] = False

    days: tuple[pd.DataFrame, ...] = Field(min_length=1, max_length=MAX_SAMPLES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for number, table in enumerate(self.days):
            if getattr(table.index, "tz", None) is None or table.index.normalize().nunique() != 1:
                raise ValueError(
                    f"scenario {number} is not one day indexed by local time, with its zone. Give a table a day."
                )
        return self

    def draw(self, source: SampleSource, rng: np.random.Generator, number: int) -> Columns:
        table, day = self.days[number % len(self.days)], source.day
        table = table.tz_convert(day.timezone).sort_index()
        if table.index.to_series().diff().min() != pd.Timedelta(minutes=day.period_minutes):
            raise InputError(f"Scenario {number} is not in periods of {day.period_minutes} minutes. Resample it.")
        if not table.index.equals(day.times):
            history = History(table, day.timezone, day.period_minutes)
            return without_idle_prices({name: rows[0, day.slots] for name, rows in history.by_clock.items()})
        return without_idle_prices({name: table[name].to_numpy(float) for name in table.columns})
