"""A setup is the part of a study that a simulation needs on one day."""

import datetime as dt
from dataclasses import dataclass

from rvppsim.dispatch.policy import Dispatch
from rvppsim.markets.markets import Markets
from rvppsim.optimization.model.portfolio import Portfolio
from rvppsim.optimization.solvers.solver import SolveMode, Solver
from rvppsim.simulation.timeline import day_before_minutes
from rvppsim.study.study import Study


@dataclass(frozen=True)
class Setup:
    """A setup is a study under one day's rules and without its data, so that it can travel to workers.

    `next_gates` has the minutes before midnight at which the next day is traded. With `skips_failed_bids`, a strategy's
    mistake costs it the day and does not stop the run.
    """

    portfolio: Portfolio
    markets: Markets
    solver: Solver
    dispatch: Dispatch
    period_minutes: int
    known_columns: tuple[str, ...] = ()
    next_gates: tuple[int, ...] = ()
    runs_many_days: bool = False
    days_ahead: int = 0
    skips_failed_bids: bool = False

    @classmethod
    def of(cls, study: Study, default_mode: SolveMode, days: int = 1, date: dt.date | None = None) -> "Setup":
        date = date or study.default_date()
        today, tomorrow = (study.rules.on(date + dt.timedelta(offset)) for offset in (0, 1))
        solver = study.solver.replace(solve=study.solver.solve or default_mode)
        known, next_gates = tuple(series.name for series in today.known), tuple(day_before_minutes(tomorrow.markets))
        return cls(
            today.portfolio,
            today.markets,
            solver,
            study.dispatch,
            study.period_minutes,
            known,
            next_gates,
            days > 1,
            study.days_ahead,
        )
