"""The part of a study that a simulation needs, and how a strategy's bid is made at one gate."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvppsim.days import MINUTES_PER_DAY, Columns, Day, Floats, resample
from rvppsim.errors import InputError, SolveError
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.markets import CANCELLED_SUFFIX, Markets
from rvppsim.optimization.model.portfolio import Portfolio, States
from rvppsim.optimization.solvers.solver import SolveMode, Solver
from rvppsim.simulation.dispatch_model import DispatchModels
from rvppsim.simulation.single_bid import run_bid
from rvppsim.strategies.base import Strategy, setting_of
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.curves import with_curve
from rvppsim.strategies.offer_prices import with_offer_prices
from rvppsim.strategies.problem import BidProblem
from rvppsim.strategies.standing import Standing
from rvppsim.study.study import Dispatch, Study
from rvppsim.uncertainty.bands import Bands
from rvppsim.uncertainty.sample_source import ACTIVATION_PRICES, ACTIVATION_SHARES, IMBALANCE_PRICES, SampleSource

HINDSIGHT = Dispatch(step_minutes=MINUTES_PER_DAY)


@dataclass(frozen=True)
class Setup:
    """Everything of a study but its data, so that it can travel to workers."""

    portfolio: Portfolio
    markets: Markets
    solver: Solver
    dispatch: Dispatch
    period_minutes: int
    known_columns: tuple[str, ...] = ()
    runs_many_days: bool = False

    @classmethod
    def of(cls, study: Study, default_mode: SolveMode, days: int = 1) -> "Setup":
        solver = study.solver.replace(solve=study.solver.solve or default_mode)
        known = tuple(series.name for series in study.columns.known)
        return cls(study.portfolio, study.markets, solver, study.dispatch, study.period_minutes, known, days > 1)

    def bid(self, strategy: Strategy, source: SampleSource, opening: States, standing: Standing | None = None) -> Bid:
        """The strategy's own bid, then its offer prices and its curve."""
        started = time.perf_counter()
        standing = replace(
            standing or Standing(),
            expects_calls=setting_of(strategy, "expect_calls"),
            knows_the_day=strategy.is_yardstick,
            is_one_of_many_days=self.runs_many_days,
        )

        def simulate(bid: Bid, days: Sequence[Columns]) -> Floats:
            """In hindsight, which is many times quicker than rolling dispatch and a little optimistic."""
            setting = (self.portfolio, self.markets, HINDSIGHT.replace(replan=self.dispatch.replan), bid, bid.day)
            run = functools.partial(run_bid, *setting, standing=standing, models=DispatchModels(), rough=True)
            return np.array([run(source.known | values, source.known | values).profit_eur for values in days])

        problem = BidProblem(self.portfolio, self.markets, self.solver, source, opening, simulate, standing)
        auctions = self.markets.gates[standing.gate].auctions
        is_intraday = all(isinstance(auction, IntradayMarket) for auction in auctions.values())
        try:
            self.markets.check_payments(source.completed(source.references()), source.day)
            bid = (
                problem.solve()
                if is_intraday and setting_of(strategy, "intraday") == "deterministic"
                else strategy.bid(problem)
            )
            if not isinstance(bid, Bid):
                raise InputError("bid() must return a Bid, such as problem.solve() gives.")
            bid = with_offer_prices(problem, bid)
            if setting_of(strategy, "price_steps") and "day_ahead" in auctions and not strategy.is_yardstick:
                bid = with_curve(problem, bid, setting_of(strategy, "price_steps"))
        except (InputError, SolveError) as error:
            raise type(error)(f"Strategy '{strategy.name}': {error}") from error.__cause__
        return replace(bid, solve_seconds=time.perf_counter() - started)

    def foresee(self, actual: Columns, fine_day: Day) -> SampleSource:
        """What a yardstick is handed: the day itself as the reference, with its calls."""
        day, series = fine_day.at_step(self.period_minutes), (*self.markets.prices.values(), *self.portfolio.series)
        real = foreseen(self.markets, actual)
        # Measured demand above capacity is served, so only prices and shortfalls are cut to their limits.
        bands = {
            one.name: Bands(resample(real[one.name] if one.hurts == "rise" else one.clip(real[one.name]), len(day)))
            for one in series
        }
        known = {
            name: resample(real[name], len(day)) for name in (*self.known_columns, *ACTIVATION_SHARES) if name in real
        }
        known |= {name: resample(one, len(day)) for name, one in real.items() if name.endswith(CANCELLED_SUFFIX)}
        for share, price in zip(ACTIVATION_SHARES, ACTIVATION_PRICES, strict=True):
            if share in real and price in real:
                known[price] = resample(real[share] * real[price], len(day)) / np.maximum(known[share], 1e-12)
        return SampleSource(day, series, bands, known=known)


def foreseen(markets: Markets, actual: Columns) -> Columns:
    """A day as a yardstick knows it. It cannot trade at imbalance prices, or in an auction that is cancelled."""
    real = {name: values for name, values in actual.items() if name not in IMBALANCE_PRICES}
    for volume, price in markets.prices.items():
        if np.isnan(real[price.name]).any():
            real[volume + CANCELLED_SUFFIX] = np.isnan(real[price.name]) * 1.0
        real[price.name] = np.where(np.isnan(real[price.name]), real["dam_price"], price.clip(real[price.name]))
    return real
