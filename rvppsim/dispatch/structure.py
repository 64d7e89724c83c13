"""The rows and columns that dispatch solves: the assets' own rules, plus what was sold. Many bids share them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rvppsim.assets.battery import Battery
from rvppsim.assets.reserves import SIGNS, Reserve
from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.dispatch.reduced_program import ReducedProgram
from rvppsim.markets.markets import Markets
from rvppsim.markets.money import Flows, PaymentForm, Terms
from rvppsim.markets.position import tie_to_assets
from rvppsim.optimization.model.compiled import CompiledAsset, CompiledPortfolio
from rvppsim.optimization.model.midnight import MidnightValues, add_midnight_values, drop_closing_goals
from rvppsim.optimization.model.priorities import (
    GOAL_WEIGHT,
    HELD_WEIGHT,
    RESERVE_WEIGHT,
    STEP,
    Relaxation,
    relaxation_of,
    weight_of,
)
from rvppsim.optimization.programs.program import NO_PERIOD, Rule
from rvppsim.optimization.programs.reduction import Reduction, reduce
from rvppsim.optimization.programs.remainder import sizes_in_solver
from rvppsim.optimization.programs.substitution import Substitution, substitute
from rvppsim.strategies.gate_context import Elapsed

# In EUR/MWh: too small to outweigh any real price difference.
TIE_WEIGHT = 1e-3


@dataclass(frozen=True)
class ModelKey:
    """Cache key: the settings that change the dispatch program's structure.

    `shares` names the calls that can come, and `payments` the forms of the markets' money. `keeps_schedule` puts
    the planned power ahead of goals and money. With `takes_power`, a policy may state the power of any asset.
    """

    shares: tuple[str, ...]
    payments: frozenset[PaymentForm]
    keeps_schedule: bool
    takes_power: bool


@dataclass(frozen=True)
class Outline:
    """All that the structure takes from a bid, on the periods of dispatch.

    `is_offered` is by volume of reserve. `commitments` has the columns of the committed integers, and their values.
    A structure that serves only one bid gets its `planned_mw` too, by asset, and is a little smaller for it.
    """

    is_offered: dict[str, np.ndarray]
    commitments: list[tuple[Indices, Floats]]
    midnight_values: MidnightValues
    planned_mw: dict[str, Floats] = field(default_factory=dict)

    @property
    def key(self) -> tuple[float, ...] | None:
        """This is equal for bids that can share a structure. Only an outline that is the same all day comes again."""
        parts = [*self.is_offered.values(), *(values for _, values in self.commitments)]
        if self.midnight_values or any(np.count_nonzero(part != part[0]) for part in parts):
            return None
        return tuple(float(part[0]) for part in parts)


class Structure:
    """The linear program that dispatch solves. A bid's plan and a day's values only change its bounds and costs.

    Priorities, in order: the assets' rules, a policy's own power, reserve and its calls, goals such as the closing
    charge, money.
    """

    def __init__(
        self,
        assets: CompiledPortfolio,
        markets: Markets,
        day: Day,
        outline: Outline,
        model_key: ModelKey,
        elapsed: Elapsed | None,
    ) -> None:
        self.assets, self._day, self._markets = assets, day, markets
        self.program = assets.program.copy()
        for commitment in outline.commitments:
            self.program.fix(*commitment)
        self._lateness = np.arange(len(day)) / len(day)
        # What a missed priority costs, in units of the largest price.
        self._priority: list[tuple[Indices, Floats | float]] = []
        # By asset and period: what a MW off the plan costs.
        ranks = np.arange(len(assets.assets))[:, None] / len(assets.assets)
        self.tie_weights = TIE_WEIGHT * day.period_hours * (1 + self._lateness + ranks / 3)
        planned_mw = (outline.planned_mw.get(asset.name) for asset in assets.assets)
        added = list(map(self._add_plan, assets.assets, planned_mw, self.tie_weights))
        plans = np.array(added, np.intp).reshape(-1, 3, len(day))
        self.planned, self._departures = plans[:, 0], np.array([plans[:, 1].ravel(), plans[:, 2].ravel()])
        if model_key.keeps_schedule:
            self._priority.append((self._departures, STEP * day.period_hours))
        self._add_positions(outline.is_offered, model_key.shares)
        self.has_fines = any(quantity.endswith("_undelivered_mw") for quantity, *_ in model_key.payments)
        self.held_power = {
            asset.name: self._add_held_power(asset) for asset in self.assets.assets if model_key.takes_power
        }
        self.flows.prepare_for(model_key.payments)
        by_period = np.arange(len(self.program.gain) - len(self.assets.period_of)) % len(day)
        drop_closing_goals(self.program, self.assets, outline.midnight_values)
        for columns, eur in add_midnight_values(
            self.program, self.assets, np.arange(len(self.assets.period_of)), outline.midnight_values
        ):
            self.program.gain[columns] = eur
        # The columns by which each goal is missed.
        self.goal_misses: list[tuple[Rule, Indices]] = []
        for group in self.assets.program.rules:
            if group.rule.is_goal:
                slack = np.concatenate(self.program.soften(group.rows, 0.0))
                self.goal_misses.append((group.rule, slack))
                self._priority.append((slack, 1.0 if model_key.keeps_schedule else GOAL_WEIGHT))
        self.period_of = np.full(len(self.program.gain), NO_PERIOD)
        self.period_of[: len(self.assets.period_of) + len(by_period)] = np.concatenate(
            [self.assets.period_of, by_period]
        )
        if elapsed is not None:
            self._keep_the_past(elapsed)

        self.modes = np.flatnonzero(self.program.integer & (self.program.lower < self.program.upper))
        batteries = (asset for asset in self.assets.assets if isinstance(asset.asset, Battery))
        self.is_battery_mode = np.zeros(len(self.program.gain), dtype=bool)
        for asset in batteries:
            self.is_battery_mode[asset.variables.get("charging", [])] = True
        self.priority = np.zeros(len(self.program.gain))
        for columns, weight in self._priority:
            self.priority[columns] = weight
        self.first_period = 0 if elapsed is None else elapsed.periods
        constants = [*self.planned, self.energy, *self.sold.values(), *self.calls.values()]
        for member in self.assets.assets:
            constants += [*member.inputs.values(), *member.openings.values()]
            for planned, *_ in member.openings.values():
                # A plan may have opened anywhere.
                self.program.lower[planned], self.program.upper[planned] = -np.inf, np.inf
        self._constants, products = np.concatenate(constants), self.assets.products
        changing = np.concatenate(
            [self._constants, *self.trades.values(), *self.held_power.values(), products.results, products.variables]
        )
        sizes = sizes_in_solver(len(self.program.gain), self._constants, self._departures)
        smaller = substitute(reduce(self.program, keep=changing), changing, self.period_of, sizes)
        fleet = assets.fleet and assets.fleet.within(self.program, [np.arange(len(assets.period_of))])
        self.reduced = ReducedProgram(
            smaller, self.period_of, self.priority, self.modes, self._constants, products, self._departures, fleet
        )

    @cached_property
    def elastic(self) -> tuple[ReducedProgram, Floats, Indices]:
        """This is the program in which each rule can be relaxed, for a day on which the assets' own rules conflict.

        Returns it with the weight of each new column, and the relaxation that it belongs to.
        """
        program, relaxations = self.program.copy(), []
        # Limits must still outweigh a policy's own power.
        factor = STEP if self.held_power else 1.0
        for group in self.assets.program.rules:
            if (relaxation := relaxation_of(group.rule)) is not Relaxation.GOALS:
                program.soften(group.rows, factor * weight_of(relaxation, self._day.period_hours))
                relaxations += [relaxation] * 2 * len(group.rows)
        everything = np.arange(len(program.gain))
        weights = -program.gain[len(self.program.gain) :]
        columns = Substitution.of(Reduction(program, everything, everything, np.zeros(len(everything))))
        period_of, priority = (
            np.pad(self.period_of, (0, len(weights)), constant_values=NO_PERIOD),
            np.append(self.priority, weights),
        )
        reduced = ReducedProgram(
            columns, period_of, priority, self.modes, self._constants, self.assets.products, self._departures
        )
        return reduced, weights, np.array(relaxations)

    def _add_plan(self, asset: CompiledAsset, planned_mw: Floats | None, weight: Floats) -> Indices:
        """Break ties towards the plan, then earlier periods and assets.

        Returns the columns of the planned power, without its constant, and of the departures up and down from it.
        """
        program, periods = self.program, len(self._day)
        least_mw, most_mw = asset.power_mw.reach(program.lower, program.upper)
        low_mw, high_mw = least_mw, most_mw
        if planned_mw is not None:
            low_mw = high_mw = (planned_mw - asset.power_mw.constant).clip(least_mw, most_mw)
        planned = program.add_variables(periods, lower=low_mw, upper=high_mw)
        above, below = (
            program.add_variables(periods, gain=-weight, upper=mw) for mw in (most_mw - low_mw, high_mw - least_mw)
        )
        program.add_rows([(planned, -1.0), (above, -1.0), (below, 1.0)], matrix=asset.power_mw.matrix, lower=0, upper=0)
        for way in SIGNS:
            program.gain[asset.flows[f"called_{way}_mw"]] -= weight * 0.1
        return np.array([planned, above, below])

    def _add_held_power(self, asset: CompiledAsset) -> Indices:
        """Columns that follow the asset's power while they are free, and pull it to their value once fixed."""
        held = self.program.add_variables(len(self._day), lower=-np.inf)
        above, below = (self.program.add_variables(len(self._day)) for _ in range(2))
        terms, level = [(held, -1.0), (above, -1.0), (below, 1.0)], -asset.power_mw.constant
        self.program.add_rows(terms, matrix=asset.power_mw.matrix, lower=level, upper=level)
        weight = HELD_WEIGHT * self._day.period_hours * (1 - 0.5 * self._lateness)
        self._priority += [(above, weight), (below, weight)]
        return held

    def _add_positions(self, is_offered: dict[str, np.ndarray], shares: tuple[str, ...]) -> None:
        program, periods, hours, reserves = self.program, len(self._day), self._day.period_hours, self.assets.reserves
        most_mw = {volume: np.where(periods, np.inf, 0.0) for volume, periods in is_offered.items()}
        self.energy = program.add_variables(periods, lower=-np.inf)
        self.sold = {volume: program.add_variables(periods, upper=mw) for volume, mw in most_mw.items()}
        called = [reserve for reserve in reserves if reserve.calls in shares]
        self.calls = {reserve: program.add_variables(periods, upper=most_mw[reserve.volume]) for reserve in called}
        self._add_trades()
        energy: Terms = [(columns, 1.0) for columns in (self.energy, *self.trades.values())]
        calls: dict[Reserve, Terms] = {reserve: [(columns, 1.0)] for reserve, columns in self.calls.items()}
        own_columns = np.arange(len(self.assets.period_of))
        short = tie_to_assets(
            program, self.flows, self.assets, own_columns, energy, self.sold, calls, self._markets.meters
        )
        self.long, self.short, self.missing = short.long, short.short, short.missing
        # Reserve that is due now is certain, while a later shortfall is only forecast.
        self._priority += [
            (shortfall, RESERVE_WEIGHT * hours * (1 - 0.1 * self._lateness)) for shortfall in short.of_reserve
        ]
        for reserve in reserves:
            undelivered = [short.undelivered[reserve]] if reserve in calls else []
            for columns in (*self.assets.held(reserve), short.missing[reserve.volume], *undelivered):
                program.upper[columns] = np.minimum(program.upper[columns], most_mw[reserve.volume])
        for way, against in zip(SIGNS, (self.short, self.long), strict=True):
            # Imbalance against a call counts as not delivering it, so other periods are preferred.
            may_be_called = np.any([most_mw[reserve.volume] > 0 for reserve in called if reserve.way == way], axis=0)
            program.gain[against] -= TIE_WEIGHT * hours * (4 + self._lateness + 3 * may_be_called)

    def _add_trades(self) -> None:
        self.trades: dict[str, Indices] = {}
        self.is_tradable: Columns = {}
        self.traded_volumes: dict[str, Indices] = {}
        for market in self._markets.continuous:
            most_mw, (volume,) = market.most_mw(self._day), market.prices()
            columns = self.program.add_variables(len(self._day), lower=-most_mw, upper=most_mw)
            self.trades[market.name] = self.traded_volumes[volume] = columns
            self.is_tradable[market.name] = most_mw > 0
            market.add_block_rules(self.program, self.traded_volumes, self._day)
        capacity_mw = sum(asset.asset.capacity_mw for asset in self.assets.assets)
        self.flows = Flows(self.program, self.traded_volumes, self._day, capacity_mw)

    def _keep_the_past(self, elapsed: Elapsed) -> None:
        """What the assets did stays, and the imbalance and missing reserve of those periods follow from it."""
        gone = np.flatnonzero((self.assets.period_of >= 0) & (self.assets.period_of < elapsed.periods))
        self.program.fix(gone, elapsed.x[gone])
        # A measured state need not follow from the periods before it.
        program, is_gone = self.program, np.zeros(len(self.program.gain), dtype=bool)
        openings = (columns for asset in self.assets.assets for columns in asset.openings.values())
        is_gone[np.concatenate([gone, *openings])] = True
        past = np.flatnonzero((program.matrix != 0) @ (~is_gone).astype(float) == 0)
        program.row_lower[past], program.row_upper[past] = -np.inf, np.inf
