"""The program that the operator solves against one bid: the assets' own rules, plus what was sold."""

from functools import cached_property

import numpy as np

from rvppsim.days import Day, Floats, Indices, resample
from rvppsim.markets.imbalance import ImbalanceMarket
from rvppsim.markets.reserve import DIRECTIONS
from rvppsim.optimization.compiled import GRID_OWNER, CompiledAsset, compiled
from rvppsim.optimization.portfolio import Portfolio
from rvppsim.optimization.program import NO_PERIOD
from rvppsim.optimization.reduction import Reduction, reduce
from rvppsim.strategies.bid import Bid

# Each priority outweighs the next by this factor, which leaves room for losses in storage.
_PRIORITY_STEP = 20.0
# In EUR/MWh: too small to outweigh any real price difference.
_TIE_WEIGHT = 1e-3


class DispatchModel:
    """Built once for a bid. Each day that it meets only changes bounds and costs.

    Priorities, in order: the assets' rules, reserve and its calls, goals such as the closing charge,
    money. `keep_schedule` puts the planned power ahead of goals and money.
    """

    def __init__(self, portfolio: Portfolio, day: Day, bid: Bid, *, has_calls: bool, keep_schedule: bool) -> None:
        self.day = day
        self.assets = compiled(portfolio, day)
        self.program = self.assets.program.copy()
        self._period_of = [self.assets.period_of]
        self._lateness = np.arange(len(day)) / len(day)
        # What a missed priority costs, in units of the largest price.
        self._priority: list[tuple[Indices, Floats | float]] = []
        if not has_calls:
            self.assets.forbid_calls(self.program)
        planned_integers = np.zeros(len(self.program.gain))
        for position, one in enumerate(self.assets.assets):
            self._follow_plan(one, bid, planned_integers)
            departures = self._prefer_schedule(one, bid, position / len(self.assets.assets))
            if keep_schedule:
                self._priority.append((departures, _PRIORITY_STEP * day.period_hours))
        self._add_positions(bid, has_calls)
        for group in self.program.rules:
            if group.rule.is_goal:
                self._priority.append((self._add_slack(group.rows), 1.0 if keep_schedule else _PRIORITY_STEP))

        self.period_of = np.concatenate(self._period_of)
        self.modes = np.flatnonzero(self.program.integer & (self.program.lower < self.program.upper))
        self.planned_modes = planned_integers[self.modes]
        self.priority = np.zeros(len(self.program.gain))
        for columns, weight in self._priority:
            self.priority[columns] = weight
        changing = [self.sold, *self.due.values(), *self.calls.values()]
        for one in self.assets.assets:
            changing += [*one.inputs.values(), *(columns[1:] for columns in one.openings.values())]
        self.reduction = reduce(self.program, keep=np.concatenate(changing))
        self.stored_change = self.assets.stored_energy_change()

    def gains(self, dam_price: Floats, imbalance: ImbalanceMarket) -> tuple[Floats, float]:
        """The objective at these cleared prices, and the unit of the priorities' weights."""
        long_price, short_price = imbalance.expected_prices(dam_price)
        hours = self.day.period_hours
        dearest_cost = np.abs(self.assets.program.gain).max(initial=0) / hours
        unit = max(np.abs(long_price).max(), np.abs(short_price).max(), dearest_cost, 1.0)
        gain = self.program.gain - unit * self.priority
        gain[: len(self.stored_change)] += self.stored_change * dam_price.mean()
        gain[self.long] += long_price * hours
        gain[self.short] -= short_price * hours
        return gain, unit

    @cached_property
    def elastic(self) -> tuple[Reduction, Floats]:
        """For a day on which the assets' own rules conflict: the program with each able to give way.

        Returns it with the weight of each new column. The grid connection gives way first.
        """
        program = self.program.copy()
        for group in self.program.rules:
            weight = _PRIORITY_STEP**3 * self.day.period_hours * (1 if group.rule.owner == GRID_OWNER else 5)
            program.soften(group.rows, weight)
        everything = np.arange(len(program.gain))
        weights = -program.gain[len(self.program.gain) :]
        return Reduction(program, everything, everything, np.zeros(len(everything))), weights

    def _follow_plan(self, one: CompiledAsset, bid: Bid, planned_integers: Floats) -> None:
        for name, values in bid.integers[one.asset.name].items():
            columns = one.variables[name]
            planned_integers[columns] = resample(values, len(columns))
            if name in one.committed:
                self.program.fix(columns, planned_integers[columns])
        for name, columns in one.openings.items():
            self.program.fix(columns[0], bid.opening[one.asset.name][name] or 0.0)

    def _prefer_schedule(self, one: CompiledAsset, bid: Bid, rank: float) -> Indices:
        """Break ties towards the plan, then earlier periods and assets. Returns the departures from it."""
        schedule = {name: resample(mw, len(self.day)) for name, mw in bid.schedule[one.asset.name].items()}
        weight = _TIE_WEIGHT * self.day.period_hours * (1 + self._lateness + rank / 3)
        above, below = (self._add_by_period(gain=-weight) for _ in range(2))
        planned_mw = schedule["power_mw"] - one.power_constant_mw
        self.program.add_rows([(above, -1.0), (below, 1.0)], matrix=one.power, lower=planned_mw, upper=planned_mw)
        for way in DIRECTIONS:
            unplanned = schedule[f"reserve_{way}_mw"] == 0
            self.program.gain[one.flows[f"reserve_{way}_mw"]] -= weight * np.where(unplanned, 0.5, 0.05)
            self.program.gain[one.flows[f"called_{way}_mw"]] -= weight * 0.1
        return np.concatenate([above, below])

    def _add_positions(self, bid: Bid, has_calls: bool) -> None:
        program, hours = self.program, self.day.period_hours
        # Reserve that is due now is certain, while a later shortfall is only forecast.
        reserve_weight = _PRIORITY_STEP**2 * hours * (1 - 0.1 * self._lateness)
        self.sold = self._add_by_period(lower=-np.inf)
        tie = _TIE_WEIGHT * hours * (4 + self._lateness)
        self.long, self.short = (self._add_by_period(gain=-tie) for _ in range(2))
        balance = [
            (self.assets.volumes["dam_mw"], 1.0),
            (self.sold, -1.0),
            (self.long, -1.0),
            (self.short, 1.0),
        ]
        self.due, self.calls, self.missing = {}, {}, {}
        for way, sign in zip(DIRECTIONS, (1.0, -1.0), strict=True):
            most_mw = np.where(resample(bid.volumes[f"reserve_{way}_mw"], len(self.day)) > 0, np.inf, 0.0)
            held = self.assets.volumes[f"reserve_{way}_mw"]
            program.upper[held] = most_mw
            self.due[way], self.missing[way] = (self._add_by_period(upper=most_mw) for _ in range(2))
            program.add_rows([(held, 1.0), (self.missing[way], 1.0), (self.due[way], -1.0)], lower=0, upper=0)
            self.calls[way], undelivered = (self._add_by_period(upper=most_mw if has_calls else 0.0) for _ in range(2))
            delivered = [one.flows[f"called_{way}_mw"] for one in self.assets.assets]
            terms = [(undelivered, 1.0), (self.calls[way], -1.0), *((columns, 1.0) for columns in delivered)]
            program.add_rows(terms, lower=0, upper=0)
            balance += [(self.calls[way], -sign), *((columns, sign) for columns in delivered)]
            self._priority += [(self.missing[way], reserve_weight), (undelivered, reserve_weight)]
        program.add_rows(balance, lower=0, upper=0)

    def _add_by_period(self, **settings: Floats | float) -> Indices:
        self._period_of.append(np.arange(len(self.day)))
        return self.program.add_variables(len(self.day), **settings)

    def _add_slack(self, rows: Indices) -> Indices:
        self._period_of.append(np.full(2 * len(rows), NO_PERIOD))
        return np.concatenate(self.program.soften(rows, 0.0))
