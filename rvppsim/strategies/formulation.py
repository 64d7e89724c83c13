"""One gate's program: the open volumes, and one or more operations of the assets that serve them."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rvppsim.assets.reserves import Reserve
from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.days import Columns, Floats, Indices
from rvppsim.markets.imbalance import for_planning, without_round_trips
from rvppsim.markets.lots import Lots
from rvppsim.markets.money import ONE_MW, Flows, Payment, Terms
from rvppsim.markets.position import Shortfalls, largest_price, tie_to_assets
from rvppsim.optimization.model.compiler import compiled
from rvppsim.optimization.model.extension import Decisions, Extension, add_extension
from rvppsim.optimization.model.midnight import add_midnight_values, add_switch_costs, drop_closing_goals
from rvppsim.optimization.model.priorities import RESERVE_WEIGHT, Relaxation, relaxation_of, weight_of
from rvppsim.optimization.model.ramps import RAMPED_POWER
from rvppsim.optimization.programs.names import LINEARIZED, SCENARIOS, Names
from rvppsim.optimization.programs.program import Program, Rule
from rvppsim.optimization.solvers.backend import Solution, Status
from rvppsim.optimization.solving.search import Hints, search
from rvppsim.strategies.bid import Bid, Request, with_caveat
from rvppsim.strategies.call_risk import add_call_risk
from rvppsim.strategies.inspection import RECORDED_BIDS, SolvedBid
from rvppsim.strategies.mode_cuts import tie_calls_to_modes
from rvppsim.strategies.situation import Situation
from rvppsim.strategies.volumes import Volumes

# Imbalance in a plan outweighs any spread between two prices, and still ranks below the goals.
_IMBALANCE_WEIGHT = 3.0
# Too small to outweigh any real price difference.
_WEAR_EUR_PER_MWH = 1e-4
# Among equal plans, one that works towards a goal early leaves time to make up for a surprise.
_LATE_EUR = 1e-3
_NOISE = 1e-6
# After a volume: what the plan is expected to sell of it, and what each further MW adds to contracts and assets.
EXPECTED_SUFFIX, ONWARD_SUFFIX = " expected", " earns others"
_OWN_BACKING = "{} may keep less energy back than backing_minutes asks. Back its reserve with Store.backing."
_NOT_CHAINED = "the look-ahead leaves out {}. It needs a bounded variable by period, whose last value closes the day."
_OUT_OF_REACH = "the goal '{}' is out of reach. {} gets as near as it can. {}"
_PIECES_SHARE = 1e-3
_COARSE_PIECES = "the pieces of its squared costs may lose up to {:.3g} EUR a day. Give those variables tighter bounds."
_NOT_VALUED = "it gives no value to what the delays of {} bring after midnight. Set look_ahead_hours."
_RULES_ON_ASSETS = "its own rules on assets bind the bid, but dispatch may depart from them. State them in the asset."
_CONTINUOUS = "its continuous trades are made by dispatch, whatever it states for them. Set max_mw to limit them."


@dataclass(frozen=True)
class Operating:
    """One copy of the portfolio operates on one day's `values`. `own_gain` is by its own columns.

    `stated` is what the values were completed from, and `costs` what it loses outside its own columns.
    """

    columns: Indices
    stated: Columns
    values: Columns
    own_gain: Floats
    stored_value: Floats
    costs: Terms = field(default_factory=list)


class Formulation:
    """Builds the mixed-integer program of one bid.

    Each day of `days` gets a copy of the portfolio, all equally likely. `given` volumes are not chosen. With
    them, or if it `may_fall_short`, reserve that the assets cannot hold goes missing.
    """

    def __init__(
        self, problem: Situation, days: Sequence[Columns], given: Columns | None = None, *, may_fall_short: bool = False
    ) -> None:
        self.problem, self.day, self.markets = problem, problem.day, problem.markets
        self._recorded = RECORDED_BIDS.get()
        self.model = compiled(problem.portfolio, problem.day, is_named=self._recorded is not None)
        self.context, self.program = problem.standing, Program()
        self.program.names = None if self._recorded is None else Names(len(self.day))
        self.chance = 1 / len(days)
        offers = (given or {}) | self.context.accepted
        volumes = [name for gate in self.markets.gates for name in gate.volumes]
        self._offers_nothing = all(name in offers and not offers[name].any() for name in volumes)
        self.copies = [self._add_portfolio(values, number) for number, values in enumerate(days)]
        self._asset_rules = list(self.program.rules)
        self._capacity_mw = sum(asset.capacity_mw for asset in problem.portfolio.assets)
        self._squares: dict[bytes, Terms] = {}
        self._volumes = Volumes(problem, self.program, given or {})
        self.volumes = self._volumes.columns
        self._lots = Lots(self.program, self.markets, self.volumes, problem.portfolio, self.day)
        self._extension = Extension(np.empty(0, dtype=np.intp), np.empty(0), 0.0)
        # The volumes and assets that a strategy's own rules name, and whether they tie volumes to its own variables.
        self._read: set[str] = set()
        self.links_own_variables = False
        self.largest_price = largest_price(self.markets, self.model, self.copies[0].values)
        self._is_given = bool(given) or may_fall_short
        self.shortfalls: list[Shortfalls] = []
        self._penalties: Terms = []
        self._barred: list[Shortfalls] = []
        self._reserve_shortfalls: list[Indices] = []
        self._goal_slack: list[tuple[Rule, Indices]] = []
        for copy, wear in itertools.product(self.copies, (asset.wear_mwh.matrix for asset in self.model.assets)):
            self._penalise(copy.columns[wear.indices], _WEAR_EUR_PER_MWH * wear.data)
        for copy in self.copies if self.model.late_for_goals.any() else ():
            self._penalise(copy.columns, _LATE_EUR * self.model.late_for_goals)
        for copy in self.copies if problem.midnight_values or problem.switch_costs else ():
            with self.program.within("portfolio"), self.program.within(LINEARIZED):
                self._look_ahead(copy)

    def within_scenario(self, number: int) -> contextlib.AbstractContextManager[None]:
        """Name what is added meanwhile as part of one scenario, if there are several."""
        return self.program.within(SCENARIOS, number) if self.chance < 1 else contextlib.nullcontext()

    def expecting(self, values: Columns) -> Columns:
        """Return the values of the series, with all else that the bid expects at them."""
        values = self.problem.source.completed(values)
        if moving := self.markets.with_impact:
            expected = {name: values[name + EXPECTED_SUFFIX] for name in moving if name + EXPECTED_SUFFIX in values}
            values = self.markets.moved(values, expected | self.context.accepted)
        values = for_planning(self.markets.imbalance, values)
        values = without_round_trips(self.markets.imbalance, values) if self._offers_nothing else values
        if self.context.expects_calls:
            return values
        return {name: column for name, column in values.items() if name not in self.markets.call_shares}

    def flows(self, volumes: dict[str, Indices]) -> Flows:
        flows = Flows(self.program, volumes, self.day, self._capacity_mw, self._squares)
        limits_mw = self.problem.portfolio.reserve_limits_mw.values()
        flows.most_mw = {
            reserve.volume: sum(mw[reserve.way == "down"] for mw in limits_mw) for reserve in self.model.reserves
        }
        return flows

    def serve(self, copy: Operating, *, pays_imbalance: bool, volumes: dict[str, Indices] | None = None) -> Flows:
        """Tie a copy to the volumes. Unless it `pays_imbalance`, the position must be a plan that it could run."""
        program, hours, volumes = self.program, self.day.period_hours, volumes or self.volumes
        flows = self.flows(volumes)
        energy: Terms = [(volumes[name], 1.0) for name in self.markets.volumes_of("energy")]
        no_calls = dict.fromkeys(self.markets.call_shares, np.zeros(len(self.day)))
        shares = self.markets.calls_mw(
            dict.fromkeys(self.markets.volumes, np.ones(len(self.day))), no_calls | copy.values
        )
        calls: dict[Reserve, Terms] = {
            reserve: [(volumes[reserve.volume], share)] for reserve, share in shares.items() if share.any()
        }
        short = tie_to_assets(program, flows, self.model, copy.columns, energy, volumes, calls, self.markets.meters)
        self.shortfalls.append(short)
        self._estimate_undelivered(flows, short, shares, volumes)
        if not (self.context.gate or self._is_given):
            tie_calls_to_modes(program, self.model, copy.columns, shares)
        # Calls that a strategy states, as in a scenario, are certain there.
        uncertain = [
            reserve
            for reserve in calls
            if reserve.calls in self.problem.source.errors and reserve.calls not in copy.stated
        ]
        for asset in self.model.assets if self.problem.source.dates else ():
            for columns, eur in add_call_risk(program, self.problem, asset, copy.columns, copy.values, uncertain):
                program.gain[columns] -= eur * self.chance
                copy.costs.append((columns, -eur))
        for columns, eur in flows.earnings(self._onward_payments(copy.values)):
            program.gain[columns] += eur * self.chance
            copy.costs.append((columns, eur))
        for penalty in self._volumes.between_auctions(copy.values, flows, functools.partial(self._reach_mw, copy)):
            self._penalise(*penalty)
        self._reserve_shortfalls += short.of_reserve
        for columns in short.of_reserve:
            self._penalise(columns, RESERVE_WEIGHT * self.largest_price * hours)
            if not (self.context.gate or self._is_given):
                program.upper[columns] = 0
        # Imbalance that a later gate cannot trade away is not worth avoiding at any cost.
        is_paid = np.full(len(self.day), pays_imbalance) | (self.untradable() & bool(self.context.gate))
        for penalty in self._volumes.against_imbalance(short, copy.values, volumes, is_paid):
            self._penalise(*penalty)
        for columns in (short.long, short.short) if not pays_imbalance else ():
            self._penalise(columns, _IMBALANCE_WEIGHT * self.largest_price * hours * ~is_paid)
            program.upper[columns] = np.inf if self.context.gate else self._left_by_lots(copy, columns is short.long)
        self._barred += [short] * (not pays_imbalance)
        if self.context.elapsed is not None:
            gone = slice(self.context.elapsed.periods)
            _drop(program, short.rows[:, gone].ravel())
            for columns in (short.long, short.short, *short.of_reserve):
                program.upper[columns[gone]] = 0
        return flows

    def extend(self, request: Request, served: Sequence[tuple[Operating, Flows]]) -> Extension:
        """Add a strategy's own rules and its own term, over these copies."""
        if request.extend is None:
            return self._extension
        # A function that was written for several scenarios finds as many in a program that has one.
        each = [number % len(served) for number in range(max(request.scenario_count, len(served)))]
        profit_column = functools.cache(lambda number: self._add_profit(*served[number], number))
        copies = [served[number][0].columns for number in each]
        decisions = Decisions(self.model, self.day, served[0][1], copies, lambda n: profit_column(each[n]), self._read)
        first_own = len(self.program.gain)
        with self.program.within("strategy"):
            self._extension = add_extension(self.program, request.extend, decisions)
        self.links_own_variables |= len(self.program.gain) > first_own and not self._read.isdisjoint(self.volumes)
        return self._extension

    def trade(self, request: Request, *, pays_imbalance: bool) -> Flows:
        """Serve the volumes in a program of one copy, with the markets' money and rules, and the strategy's."""
        flows = self.serve(self.copies[0], pays_imbalance=pays_imbalance)
        self.markets.add_to_bid(self.program, flows, self.copies[0].values, self.day)
        self.extend(request, [(self.copies[0], flows)])
        return flows

    def guess_from(self, bid: Bid) -> Floats:
        guess = self.problem.guess_from(bid, len(self.program.gain), [copy.columns for copy in self.copies])
        self._lots.guess(guess, bid.volumes)
        return guess

    @property
    def bars_imbalance(self) -> bool:
        """This is true of a first bid whose volumes must be exactly what the assets plan to do."""
        columns = [side for short in self._barred for side in (short.long, short.short)]
        return bool(columns) and not self.context.gate and not self.program.upper[np.concatenate(columns)].any()

    def untradable(self) -> np.ndarray:
        """Say for each period whether no auction that is still open takes any volume of energy."""
        upper = [self.program.upper[self.volumes[name]] for name in self.markets.volumes_of("energy")]
        return np.isinf(upper).sum(axis=0) == 0

    def revenue(self) -> tuple[Indices, Floats]:
        """Return the volumes' columns, and what each earns in the objective as it now stands."""
        columns = np.concatenate(list(self.volumes.values()))
        return columns, self.program.gain[columns]

    def search(self, hints: Hints) -> Solution:
        """Return a solution that relaxes as little as possible, or raise an error that says why there is none."""
        # The first copy's integers stand for those of all copies.
        hours = self.model.period_of * self.day.period_minutes // 60
        fleet = self.model.fleet and self.model.fleet.within(self.program, [copy.columns for copy in self.copies])
        hints = replace(hints, revenue=hints.revenue or self.revenue(), hours=hours, fleet=fleet)
        if (earlier := self.context.earlier) is not None and earlier._fleet_plan is not None:
            plan = np.zeros(len(self.program.gain))
            plan[np.array([copy.columns for copy in self.copies])] = self.model.from_fleet_plan(earlier._fleet_plan)
            hints = replace(hints, earlier=plan)
        reserves = (self.volumes[reserve.volume] for reserve in self.model.reserves)
        is_open = self.program.lower < self.program.upper
        hints = replace(hints, chooses_reserve=any(is_open[columns].any() for columns in reserves))
        for _ in self._relaxations():
            if hints.guess is not None:
                hints = replace(hints, guess=np.pad(hints.guess, (0, len(self.program.gain) - len(hints.guess))))
            found = search(self.program, self.problem.solver, replace(hints, last=self._lots.of_energy))
            if found.x is not None:
                return found
            if found.status is Status.TIME_LIMIT:
                break
        raise self.problem.explain(found, self.program)

    def soften(self, relaxation: Relaxation) -> bool:
        """Relax these rules of the assets, at their weight. Return whether there were any."""
        groups = [group for group in self._asset_rules if relaxation_of(group.rule) is relaxation]
        for group in groups:
            slack = np.concatenate(self.program.soften(group.rows, 0.0))
            self._penalise(slack, weight_of(relaxation, self.day.period_hours) * self.largest_price)
            if relaxation is Relaxation.GOALS:
                self._goal_slack.append((group.rule, slack))
        return bool(groups)

    def penalty_eur(self, x: Floats) -> float:
        """Return what the priorities took from the objective. It is no money."""
        return float(sum(np.sum(weight * x[columns]) for columns, weight in self._penalties))

    def read_bid(self, found: Solution, profit_eur: float, robust_cost_eur: float, request: Request) -> Bid:
        """Return the bid that a solution describes.

        The integers are shared, so the mean of the copies' schedules is itself a schedule.
        """
        x = found.x
        assert x is not None
        plan = np.mean([x[copy.columns] for copy in self.copies], axis=0)
        stored_eur = float(np.mean([copy.stored_value @ x[copy.columns] for copy in self.copies]))
        found = replace(found, bound=found.bound + self.penalty_eur(x))
        bid = self.problem.read_bid(found, plan, profit_eur, robust_cost_eur, stored_eur)
        volumes = {name: np.zeros(len(self.day)) for name in self.markets.volumes}
        volumes |= {
            name: np.where(np.abs(x[columns]) < 1e-9, 0.0, x[columns]) for name, columns in self.volumes.items()
        }
        missed_rules = dict.fromkeys(rule for rule, columns in self._goal_slack if x[columns].max() > _NOISE)
        missed = {rule.owner for rule in missed_rules}
        goals = tuple(asset.asset.name for asset in self.model.assets if f"Asset '{asset.asset.name}'" in missed)
        lacks_reserve = self._is_given and any(x[shortfall].max() > _NOISE for shortfall in self._reserve_shortfalls)
        bid = replace(bid, volumes=volumes, missed_goals=goals, _request=replace(request, block=self._extension.block))
        self._extension.load(self.program, x)
        for rule in () if self.context.gate else missed_rules:
            bid = with_caveat(bid, _OUT_OF_REACH.format(rule.name, rule.owner, rule.remedy), "goal_out_of_reach")
        unbacked = [f"'{asset.asset.name}'" for asset in self.model.assets if asset.ignores_backing_times]
        unchained = [
            f"'{asset.asset.name}.{name}'"
            for asset in self.model.assets
            for name, state in asset.states.items()
            if self.problem.source.days_ahead
            and not state.follows_plan
            and state.minimum < state.maximum
            and name not in self.problem.midnight_values.get(asset.asset.name, ())
        ]
        error_eur = self.model.curve_error_eur
        delayed = [
            f"'{asset.asset.name}'" for asset in self.model.assets if {d.label for d in asset.delays} - {RAMPED_POWER}
        ]
        continuous = {volume for market in self.markets.continuous for volume in market.prices()}
        for code, text, applies in (
            ("reserve_not_available", "the assets cannot hold all the reserve that was given.", lacks_reserve),
            ("own_backing", _OWN_BACKING.format(", ".join(unbacked)), unbacked),
            ("state_not_chained", _NOT_CHAINED.format(", ".join(unchained)), unchained),
            ("coarse_pieces", _COARSE_PIECES.format(error_eur), error_eur > max(_PIECES_SHARE * abs(profit_eur), 1)),
            (
                "delay_not_valued",
                _NOT_VALUED.format(", ".join(delayed)),
                delayed and not self.problem.source.days_ahead,
            ),
            ("rules_on_assets", _RULES_ON_ASSETS, self._read & {asset.asset.name for asset in self.model.assets}),
            (
                "continuous_by_dispatch",
                _CONTINUOUS,
                self._read & continuous or any(request.volumes.get(name, x[:0]).any() for name in continuous),
            ),
        ):
            bid = with_caveat(bid, text, code) if applies else bid
        if self._recorded is not None:
            self._recorded.append(SolvedBid(bid, self.context.gate, self.problem.solver, self.program, x))
        return bid

    def _look_ahead(self, copy: Operating) -> None:
        """The later days' earnings replace the settled value of what is stored. They are not promised."""
        values, mean_price = self.problem.midnight_values, float(copy.values[DAY_AHEAD_PRICE].mean())
        self._penalise(copy.columns, copy.stored_value - self.model.stored_value(mean_price, values))
        for columns, eur in add_midnight_values(self.program, self.model, copy.columns, values):
            self._penalise(columns, -eur)
        for columns, eur in add_switch_costs(self.program, self.model, copy.columns, self.problem.switch_costs):
            self._penalise(columns, eur)

    def _left_by_lots(self, copy: Operating, is_long: bool) -> Floats | float:
        """Lots may leave a surplus only where the assets can produce, and a shortfall only where they can consume."""
        if not self._lots.remainder_mw:
            return 0.0
        return np.clip(self._reach_mw(copy, is_long), 0, self._lots.remainder_mw)

    def _reach_mw(self, copy: Operating, produces: bool) -> Floats:
        """The most that the assets can produce together in each period, or else consume."""
        bounds = self.program.lower[copy.columns], self.program.upper[copy.columns]
        reaches = (asset.power_mw.reach(*bounds)[produces] + asset.power_mw.constant for asset in self.model.assets)
        return sum(reaches, np.zeros(len(self.day))) * (1 if produces else -1)

    def _estimate_undelivered(
        self, flows: Flows, short: Shortfalls, shares: Mapping[Reserve, Floats], volumes: dict[str, Indices]
    ) -> None:
        """Imbalance against a call is undelivered only up to that call, which no linear program can state.

        So each MW of it counts by the largest call over the largest imbalance.
        """
        for reserve, unmoved in short.undelivered.items():
            most_mw = np.minimum(self.program.upper[volumes[reserve.volume]], flows.most_mw[reserve.volume])
            weight = np.minimum(shares[reserve] * most_mw / max(self._capacity_mw, _NOISE), 1)
            flows.define(
                reserve.quantity("undelivered_mw"), [(unmoved, 1 - weight), (short.against(reserve.way), weight)]
            )

    def _onward_payments(self, values: Columns) -> Iterator[Payment]:
        """What contracts and assets gain as a volume moves the price on from where it is expected."""
        for name in (name for name in self.markets.with_impact if name + ONWARD_SUFFIX in values):
            yield Payment("", name, values[name + ONWARD_SUFFIX])
            yield Payment("", ONE_MW, -values[name + ONWARD_SUFFIX] * values[name + EXPECTED_SUFFIX])

    def _add_profit(self, copy: Operating, flows: Flows, scenario: int) -> int:
        parts = [
            (copy.columns, copy.own_gain),
            *copy.costs,
            *flows.earnings(self.markets.payments(copy.values, self.day)),
        ]
        name, constant = f"profit_{scenario}", self.model.program.constant
        (profit,) = self.program.add_variables(1, lower=-np.inf, name=f"{name}_eur")
        row = self.program.add_rows([(profit, -1.0)], lower=-constant, upper=-constant, name=name)
        for columns, eur in parts:
            self.program.add_entries(row, columns, eur)
        return int(profit)

    def _add_portfolio(self, stated: Columns, scenario: int) -> Operating:
        values = self.expecting(stated)
        on_day = self.model.on_day(values, self.problem.opening, self.day, self.context.planned)
        stored_value = self.model.stored_value(float(values[DAY_AHEAD_PRICE].mean()))
        on_day.gain[: len(stored_value)] += stored_value
        drop_closing_goals(on_day, self.model, self.problem.midnight_values)
        if (elapsed := self.context.elapsed) is not None:
            gone = (self.model.period_of >= 0) & (self.model.period_of < elapsed.periods)
            on_day.fix(np.flatnonzero(gone), elapsed.x[gone])
            # What is past is past, even where it broke a rule.
            _drop(on_day, np.flatnonzero((on_day.matrix != 0) @ (on_day.lower < on_day.upper).astype(float) == 0))
        with self.within_scenario(scenario):
            columns = self.program.include(on_day, self.chance)
        return Operating(columns, stated, values, on_day.gain, stored_value)

    def _penalise(self, columns: Indices, weight: Floats | float) -> None:
        self.program.gain[columns] -= weight * self.chance
        self._penalties.append((columns, weight * self.chance))

    def _relaxations(self) -> Iterator[None]:
        """Loosen the program step by step. On an ordinary day, a first bid may miss goals but keeps every rule."""
        yield None
        context = self.context
        if not context.gate and self._barred and (context.knows_the_day or self.markets.intraday):
            for short in self._barred:
                self.program.upper[short.long] = self.program.upper[short.short] = np.inf
            yield None
        available = self.problem.portfolio.available_columns.values()
        has_outage = any(np.min(self.copies[0].values.get(name, 1.0)) < 1 for name in available)
        opens_outside = any(
            not state.minimum <= level <= state.maximum
            for asset in self.model.assets
            for name, state in asset.states.items()
            if (level := self.problem.opening[asset.asset.name][name]) is not None
        )
        is_forced = context.gate or context.knows_the_day or self._is_given or has_outage or opens_outside
        for relaxation in Relaxation if is_forced else [Relaxation.GOALS]:
            if self.soften(relaxation):
                yield None


def _drop(program: Program, rows: Indices) -> None:
    program.row_lower[rows], program.row_upper[rows] = -np.inf, np.inf
