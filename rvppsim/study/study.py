"""A study: a portfolio, its markets, its data, and the strategies to compare."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from rvppsim.assets.base import Asset
from rvppsim.data.assemble import load_history, load_table
from rvppsim.data.history import FORECAST_SUFFIX, History
from rvppsim.data.sources import DataSettings, known_timezone
from rvppsim.days import MINUTES_PER_DAY, Day
from rvppsim.errors import InputError, suggest
from rvppsim.markets.day_ahead import DayAheadMarket
from rvppsim.markets.imbalance import ImbalanceMarket
from rvppsim.markets.markets import Markets
from rvppsim.markets.reserve import ReserveMarket
from rvppsim.optimization.portfolio import Grid, Portfolio
from rvppsim.optimization.solver import Solver
from rvppsim.settings import Settings
from rvppsim.strategies.base import Deterministic, Strategy
from rvppsim.study.inputs import check_history, history_columns, load_bands, name_of
from rvppsim.uncertainty.bands import Bands, UncertainSeries
from rvppsim.uncertainty.calibration import Calibration, LevelledCalibration
from rvppsim.uncertainty.forecast_errors import ForecastErrors
from rvppsim.uncertainty.samplers import Bootstrap, Sampler, WithinBands

_PERIOD_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)


class Dispatch(Settings):
    """How the operator runs a day.

    It re-plans every `step_minutes`, knowing what happens up to the end of that step. With `replan`
    off it keeps to the schedule. A `period_minutes` shorter than the study's settles a coarse bid on
    finer reality.
    """

    step_minutes: int = Field(60, gt=0)
    replan: bool = True
    period_minutes: int | None = None

    @property
    def is_hindsight(self) -> bool:
        return self.step_minutes >= MINUTES_PER_DAY

    def step_periods(self, day: Day) -> int:
        return len(day) if self.is_hindsight else self.step_minutes // day.period_minutes


class Study(Settings):
    """Everything that a command needs. It is checked, and its data loaded, at construction.

    `history` or `bands` may be given as pandas tables, in place of the files that `data` names.
    """

    timezone: str
    period_minutes: int
    assets: tuple[Asset, ...] = ()
    strategies: tuple[Strategy, ...] = (Deterministic(name="deterministic"),)
    history: pd.DataFrame | None = Field(None, repr=False)
    bands: pd.DataFrame | None = Field(None, repr=False)
    data: DataSettings = DataSettings()
    folder: Path = Path()
    day_ahead: DayAheadMarket = DayAheadMarket()
    reserve: ReserveMarket | None = None
    imbalance: ImbalanceMarket = ImbalanceMarket()
    grid: Grid = Grid()
    uncertainty: Calibration = ForecastErrors()
    sampler: Sampler | None = None
    dispatch: Dispatch = Dispatch()
    solver: Solver = Solver()

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        return known_timezone(name)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_periods()
        self._check_names()
        has_history = self.history is not None or self.data.history is not None or bool(self.data.series)
        if has_history == self.has_bands:
            raise InputError("[data] needs either a history (or its series) or bands, and not both.")
        if self.has_bands:
            day, bands = self.given_bands
            if self.active_sampler.uses_past_days:
                raise InputError('[sampler] draws from a history, but the study has only bands. Use type = "bands".')
        else:
            day = Day(self.recorded.last_date, "UTC", self.period_minutes)
        for strategy in self.strategies:
            calibration = strategy.uncertainty or self.uncertainty
            count = len(calibration.levels) if isinstance(calibration, LevelledCalibration) else None
            counts = {one.name: bands[one.name].harmful_count(one) if self.has_bands else count for one in self.series}
            try:
                if self.has_bands and strategy.uncertainty is not None:
                    raise InputError("it makes its own bands, which takes a history. Remove its 'uncertainty'.")
                strategy.check(counts, day)
            except InputError as error:
                raise InputError(f"[strategies.{strategy.name}]: {error}") from None
        return self

    def replace(self, **changes: Any) -> "Study":
        """A validated copy with some settings changed. Another solver alone does not read the data again."""
        if changes.keys() == {"solver"} and isinstance(changes["solver"], Solver):
            return self.model_copy(update=changes)
        return super().replace(**changes)

    def _check_periods(self) -> None:
        for key, minutes in (
            ("period_minutes", self.period_minutes),
            ("[dispatch] period_minutes", self.fine_minutes),
        ):
            if minutes not in _PERIOD_MINUTES:
                raise InputError(f"{key} is {minutes}, but must divide an hour. Use 5, 15, 30 or 60.")
        if self.period_minutes % self.fine_minutes:
            raise InputError(
                f"[dispatch] period_minutes ({self.fine_minutes}) must divide the study's ({self.period_minutes})."
            )
        if self.dispatch.step_minutes % self.fine_minutes:
            raise InputError(
                f"[dispatch] step_minutes ({self.dispatch.step_minutes}) must be whole periods of "
                f"{self.fine_minutes} minutes. Use {self.fine_minutes} for strictly causal, or 1440 for hindsight."
            )
        self.markets.check_periods(self.period_minutes)

    def _check_names(self) -> None:
        if not self.strategies:
            raise InputError("The study has no strategy. Add a table such as [strategies.deterministic].")
        for name, count in Counter(strategy.name for strategy in self.strategies).items():
            if count > 1:
                raise InputError(f"Two strategies are named '{name}'. Give each its own name.")
        taken = {
            "time",
            *self.markets.recorded_columns,
            *(price.name for price in self.markets.prices.values()),
        }
        for series in self.portfolio.series:
            if series.name in taken or series.name.endswith(FORECAST_SUFFIX):
                raise InputError(f"[assets]: the series name '{series.name}' has another meaning. Rename the asset.")

    @property
    def fine_minutes(self) -> int:
        """The period of dispatch and settlement."""
        return self.period_minutes if self.dispatch.period_minutes is None else self.dispatch.period_minutes

    @property
    def has_bands(self) -> bool:
        return self.bands is not None or self.data.bands is not None

    @property
    def active_sampler(self) -> Sampler:
        return self.sampler or (WithinBands() if self.has_bands else Bootstrap())

    @cached_property
    def markets(self) -> Markets:
        def with_period(auction: Any) -> Any:
            """An auction clears at the period of its bids, also where reality is finer."""
            unset = auction is not None and auction.block_minutes is None and self.fine_minutes != self.period_minutes
            return auction.replace(period_minutes=self.period_minutes) if unset else auction

        return Markets(with_period(self.day_ahead), with_period(self.reserve), self.imbalance)

    @cached_property
    def portfolio(self) -> Portfolio:
        minutes = self.reserve.activation_minutes if self.reserve else None
        return Portfolio(self.assets, self.grid, sells_reserve=self.reserve is not None, activation_minutes=minutes)

    @property
    def series(self) -> tuple[UncertainSeries, ...]:
        return (*self.markets.prices.values(), *self.portfolio.series)

    @cached_property
    def given_bands(self) -> tuple[Day, dict[str, Bands]]:
        table = self.folder / (self.data.bands or "") if self.bands is None else self.bands
        return load_bands(table, self.series, self.timezone, self.period_minutes, self.data.file_options())

    @cached_property
    def recorded(self) -> History:
        """The history at the period of dispatch."""
        if self.history is not None:
            return History(self.read_table(self.history), self.timezone, self.fine_minutes)
        wanted = history_columns(self.series, self.markets.recorded_columns)
        frame = load_history(self.data, self.folder, self.timezone, self.fine_minutes, wanted)
        check_history(
            frame, self.series, str(self.folder / self.data.history) if self.data.history else "[data.series]"
        )
        return History(frame, self.timezone, self.fine_minutes)

    @cached_property
    def recorded_for_bids(self) -> History:
        return self.recorded.at_step(self.period_minutes)

    def read_table(self, table: Path | pd.DataFrame) -> pd.DataFrame:
        """A table in the form of a history, at the period of dispatch."""
        wanted = history_columns(self.series, self.markets.recorded_columns)
        frame = load_table(table, self.timezone, self.fine_minutes, wanted, self.data.file_options())
        check_history(frame, self.series, name_of(table, "The table"))
        return frame

    def select(self, names: Sequence[str] | str | None) -> tuple[Strategy, ...]:
        """The named strategies, in the study's order. All of them by default."""
        names = [names] if isinstance(names, str) else names
        known = [strategy.name for strategy in self.strategies]
        for name in names or ():
            if name not in known:
                raise InputError(f"The study has no strategy '{name}'. {suggest(name, known)}")
        return tuple(strategy for strategy in self.strategies if not names or strategy.name in names)

    def default_date(self) -> dt.date:
        """The day of the bands, or else the history's last day."""
        return self.given_bands[0].date if self.has_bands else self.recorded.last_date
