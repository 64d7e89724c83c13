"""The dispatcher runs the assets on what the view holds, and plans again as the day unfolds."""

import traceback
from collections.abc import Callable

import numpy as np

from rvppsim.days import Columns, Floats, Indices, resample
from rvppsim.dispatch.calls import CallCosts
from rvppsim.dispatch.model import DispatchModel, DispatchModels
from rvppsim.dispatch.policy import Dispatch, DispatchPlan, DispatchStep, has_own_plan
from rvppsim.dispatch.replanner import Replanner
from rvppsim.dispatch.structure import ModelKey
from rvppsim.errors import InputError, PolicyError, explain_fault, place_in_own_code
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.markets import Gate
from rvppsim.markets.money import Payment, form_of
from rvppsim.notes import Note, Severity
from rvppsim.optimization.model.compiled import off_plan
from rvppsim.optimization.model.portfolio import States
from rvppsim.simulation.handover import opening_from
from rvppsim.simulation.view import View
from rvppsim.simulation.world import Measured
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.gate_context import Elapsed

_MODES_UNPROVED = Note(
    "dispatch chose when a battery charges or discharges by a quick rule, without proof. --solve exact searches.",
    "dispatch_modes_unproved",
)
_IN_GROUPS = Note(
    "dispatch planned the fleet a few assets at a time, without proof. --solve exact plans them together.",
    "dispatch_in_groups",
    Severity.SHORTCUT,
)
_SEARCH_STOPPED = Note(
    "dispatch took the best on-off decisions that it found, but stopped before it could prove them.",
    "dispatch_search_stopped",
    Severity.SHORTCUT,
)


class Dispatcher:
    """Keeps one day's dispatch plan, and updates it with what is known at every request.

    Args:
        shares: The columns of the calls of reserve that can come.
        approximate: For estimates of whole days in hindsight. Each day goes on from the solver of the one before, so
            ties depend on their order.
        exact: Search for the best modes of batteries too.
        sets_power: Let a caller state the assets' power.
        warm_up: Plans a bid that many paths share, on a day that is the same for them all. Each path then starts from
            that plan's basis, which saves it most of a cold solve.
    """

    def __init__(
        self,
        dispatch: Dispatch,
        view: View,
        shares: tuple[str, ...],
        models: DispatchModels | None = None,
        *,
        approximate: bool = False,
        exact: bool = False,
        sets_power: bool = False,
        warm_up: Callable[[Bid], None] | None = None,
    ) -> None:
        self.step_periods, self.opening = dispatch.step_periods(view.day), view.portfolio.initial_states()
        self.caveats: list[str] = []
        portfolio = view.portfolio
        read_prices = (price.name for price in view.markets.prices.values() if price.name in portfolio.reads)
        self.measured_columns = [
            *(series.name for series in portfolio.series),
            *shares,
            *portfolio.available_columns.values(),
            *read_prices,
        ]
        self._dispatch, self._view, self._day, self._shares = dispatch, view, view.day, shares
        self._models, self._approximate, self._warm_up = models or DispatchModels(), approximate, warm_up
        self._exact, self._takes_power = exact, sets_power or has_own_plan(dispatch)
        self._followed: Bid | None = None
        self._gates_seen = 0
        # The periods that have been run, and those that each continuous market has traded.
        self.done = 0
        self._traded = {market.name: 0 for market in view.markets.continuous}
        self._real: States | None = None
        self._held_mw: Columns = {}
        view.expected |= {name: np.zeros(len(view.day)) for name in shares if name not in view.expected}

    @property
    def bid(self) -> Bid:
        assert self._view.plan is not None
        return self._view.plan

    @property
    def x(self) -> Floats:
        """This is the day as it has been run and is now planned, in the model's columns."""
        return self.replanner.last_plan

    def prepare(self, end_period: int, opening: States) -> None:
        """Take in what is known up to this period."""
        self._catch_up(opening)
        self._call_costs.take_calls(slice(self.done, end_period), self._payments_as_known)

    def suggest(self, end_period: int) -> Columns:
        """Return each asset's power under the study's own policy, with nothing settled yet."""
        self._follow_policy(end_period)
        self.replanner.replan(end_period)
        return self.power_mw()

    def run(self, end_period: int, held_mw: Columns | None = None) -> None:
        """Plan the rest of the day, with this power or else by the policy, and settle the periods up to this one."""
        if held_mw is None:
            self._follow_policy(end_period)
        else:
            self._hold(held_mw)
        self.replanner.replan(end_period)
        if not self._approximate:
            self.replanner.freeze(end_period)
        for note, applies in (
            (_MODES_UNPROVED, self.replanner.has_unproved_modes),
            (_IN_GROUPS, self.replanner.has_solved_in_groups),
            (_SEARCH_STOPPED, self.replanner.has_stopped_search),
        ):
            self.caveats += [note] * (applies and note not in self.caveats)
        self.done = end_period

    def expected_closing(self, opening: States) -> States:
        """Return the states at midnight if the present plan comes true."""
        # Unless a new bid has come, the plan of the last step stands.
        if not self.done or self._followed is not self._view.plan:
            self._plan(opening)
        return self.model.assets.closing_states(self.x, self.opening, self._day)

    def before_delivery(self, gate: Gate, opening: States) -> Elapsed:
        """Return the plan for all periods before the first that a gate within the day trades."""
        self._plan(opening)
        is_traded = np.any([auction.most_mw(self._day) > 0 for auction in gate.auctions.values()], axis=0)
        first = int(is_traded.argmax()) if is_traded.any() else len(self._day)
        return Elapsed(first, self.x[: len(self.model.assets.period_of)])

    def best_trade(self, market: IntradayMarket, periods: slice, opening: States) -> Floats:
        """Return what to trade for these periods, which then close."""
        self._plan(opening)
        self._traded[market.name] = periods.stop
        return self.replanner.planned(self.model.structure.trades[market.name][periods]).round(9) + 0.0

    def is_at(self, states: Measured, period: int) -> bool:
        """Say whether the present plan has these states at the start of a period."""
        planned = self.states_at(period)
        return all(
            abs((planned[asset][name] or 0.0) - values[name]) < 1e-5
            for asset, values in states.items()
            for name in values
        )

    def go_on_from(self, states: Measured, opening: States) -> None:
        """Take these as the states after the periods that have been run."""
        x = self.x
        for asset in self.model.assets.assets:
            for name, value in states.get(asset.name, {}).items():
                if len(asset.variables.get(name, ())) != len(self._day):
                    raise InputError(
                        f"The state '{asset.name}.{name}' has no value by period, so it cannot be given within a "
                        "day. Leave it out, and it follows the plan."
                    )
                x[asset.variables[name][self.done - 1]] = value
        self._catch_up(opening, x)
        self.replanner.replan(self.done)

    def states_at(self, period: int) -> States:
        """Return the states at the start of a period. One without a value by period is given as it opened."""
        states, x = {name: dict(states) for name, states in self.opening.items()}, self.x
        for asset in self.model.assets.assets if period else ():
            for name in (name for name in asset.states if len(asset.variables.get(name, ())) == len(self._day)):
                states[asset.name][name] = float(x[asset.variables[name][period - 1]])
        return states

    def power_mw(self) -> Columns:
        x = self.x
        return {asset.name: asset.power_mw.at(x) for asset in self.model.assets.assets}

    def _payments_as_known(self) -> list[Payment]:
        view = self._view
        asked = {name: price for name, price in view.offers.items() if name.endswith("_offer_price")}
        return view.markets.payments(view.known() | asked, self._day)

    def _follow_policy(self, end_period: int) -> None:
        if has_own_plan(self._dispatch):
            self._hold(self._ask_policy(slice(self.done, end_period))._held_mw)
        elif self._held_mw:
            self._hold({})

    def _ask_policy(self, periods: slice) -> DispatchPlan:
        view, day, name = self._view, self._day, type(self._dispatch).__name__

        def solve(held_mw: Columns) -> Columns:
            self._hold(held_mw)
            self.replanner.replan(periods.stop)
            return self.power_mw()

        step = DispatchStep(
            day.times[periods.start],
            day.times[periods.stop - 1] + day.times.freq,
            day,
            periods,
            view.as_seen(),
            {key: mw.copy() for key, mw in view.accepted.items()},
            view.position_mw(),
            {asset: resample(planned["power_mw"], len(day)) for asset, planned in self.bid.schedule.items()},
            self.states_at(periods.start),
            solve,
        )
        when = f"The dispatch policy {name} failed at {step.time:%Y-%m-%d %H:%M}"
        try:
            plan = self._dispatch.plan(step)
        except Exception as error:
            raise PolicyError(f"{when}. {explain_fault(error)}") from error
        if not isinstance(plan, DispatchPlan) or plan._step is not solve:
            code = type(self._dispatch).plan.__code__
            place = place_in_own_code([traceback.FrameSummary(code.co_filename, code.co_firstlineno, "plan")])
            raise PolicyError(f"{when}. It must return a plan that this step's solve() gave{place}.")
        for asset in view.portfolio.assets:
            if np.nanmax(np.abs(plan._held_mw.get(asset.name, 0.0))) > asset.capacity_mw * (1 + 1e-6):
                caveat = Note(
                    f"{name} asked '{asset.name}' for more than its {asset.capacity_mw:g} MW.",
                    "dispatch_over_capacity",
                    Severity.WARNING,
                )
                self.caveats += [caveat] * (caveat not in self.caveats)
        return plan

    def _hold(self, held_mw: Columns) -> None:
        self._held_mw = held_mw
        for asset in self._view.portfolio.assets:
            columns = self.model.structure.held_power[asset.name][self.done :]
            asked_mw = held_mw.get(asset.name, np.full(len(self._day), np.nan))
            mw = np.clip(asked_mw[self.done :], -asset.capacity_mw, asset.capacity_mw)
            self.replanner.release(columns[np.isnan(mw)])
            self.replanner.fix(columns[~np.isnan(mw)], mw[~np.isnan(mw)])

    def _plan(self, opening: States) -> None:
        self._catch_up(opening)
        self.replanner.replan(self.done)

    def _catch_up(self, opening: States, past: Floats | None = None) -> None:
        """Tell the solver what the view has learned. `past` replaces the periods that have been run."""
        view = self._view
        is_new = self._followed is not view.plan or past is not None
        if is_new:
            self._follow(self.x if past is None and self.done else past)
        is_opened = is_new or opening is not self._real
        if is_opened:
            self._open(opening)
        has_traded = self._gates_seen != view.results_seen or bool(self._traded)
        if is_new or has_traded:
            self._take_positions()
        self._take_measurements(view.values(), everything=is_opened or has_traded)

    def _follow(self, past: Floats | None) -> None:
        """Take up the view's latest bid, from where the day stands."""
        view = self._view
        elapsed = None if past is None else Elapsed(self.done, past[: len(self.model.assets.period_of)])
        forms = frozenset(map(form_of, view.markets.payments(view.prices_to_plan_on(), self._day)))
        key = ModelKey(self._shares, forms, not self._dispatch.replan, self._takes_power)
        self.model: DispatchModel = self._models.of(view.portfolio, view.markets, self._day, self.bid, key, elapsed)
        may_be_shared = (
            len(view.markets.gates) == 1
            and not view.markets.continuous
            and self.bid.opening == self.bid.planned_opening
        )
        if self._warm_up is not None and may_be_shared and not self.model.is_warmed_up:
            self.model.is_warmed_up = True
            self._warm_up(self.bid)
        used = self._models.approximate.get(self.model) if self._approximate else None
        if used is None or used.has_relaxed_rules:
            used = Replanner(self.model, self.done, approximate=self._approximate, exact=self._exact)
        self.replanner: Replanner = used
        self._call_costs = CallCosts(self.model, used, has_no_forecast=not (view.portfolio.series or self._approximate))
        if self._approximate and not self.model.is_warmed_up:
            self._models.approximate[self.model] = self.replanner
        self._followed = view.plan
        if self._held_mw:
            self._hold(self._held_mw)

    def _open(self, real: States) -> None:
        planned = self.bid.planned_opening or self.bid.opening
        self._real, self.opening = real, opening_from(self._view.portfolio, planned, real, exact=True)
        # A gate within the day before may have changed its commitments after this day's last gate had closed.
        may_have_switched = self._view.markets.gates[-1].minute >= 0
        for asset in self.model.assets.assets:
            for name, columns in asset.openings.items():
                if may_have_switched and real[asset.name][name] is not None:
                    self.opening[asset.name][name] = real[asset.name][name]
                value, aim = (states[asset.name][name] or 0.0 for states in (self.opening, planned))
                self.replanner.fix(columns[1:], off_plan(value, aim)[1:])

    def _take_positions(self) -> None:
        """Tell the solver what was accepted, which continuous market is next for each period, and the prices."""
        view, structure, replanner = self._view, self.model.structure, self.replanner
        self._gates_seen = view.results_seen
        closed = (
            view.accepted[name] for name in view.markets.volumes_of("energy") if name not in structure.traded_volumes
        )
        replanner.fix(structure.energy, sum(closed, np.zeros(len(self._day))))
        for volume, columns in structure.sold.items():
            replanner.fix(columns, np.maximum(view.accepted[volume], 0))
        open_periods: Columns = {}
        taken = np.zeros(len(self._day), dtype=bool)
        for market in view.markets.continuous:
            columns, (volume,) = structure.trades[market.name], market.prices()
            is_open = (np.arange(len(taken)) >= self._traded[market.name]) & structure.is_tradable[market.name] & ~taken
            is_open &= view.cancelled.get(volume, 0) == 0
            replanner.fix(columns[~is_open], view.accepted[volume][~is_open])
            replanner.release(columns[is_open])
            open_periods[market.name], taken = is_open, taken | is_open
        self._call_costs.set_gains(
            *self.model.gains(view.prices_to_plan_on(), view.latest_energy_price(), open_periods)
        )

    def _take_measurements(self, values: Columns, *, everything: bool) -> None:
        structure, ahead = self.model.structure, slice(self.done, None)
        columns: list[Indices] = []
        given: list[Floats] = []
        for asset in structure.assets.assets:
            if asset.inputs and (everything or asset.columns or asset.available_column):
                inputs = asset.input_values(values, self.opening[asset.name], self._day)
                columns += [columns[ahead] for columns in asset.inputs.values()]
                given += [inputs[name][ahead] for name in asset.inputs]
        if structure.calls:
            calls_mw = self._view.markets.calls_mw(self._view.accepted, values)
            columns += structure.calls.values()
            given += [calls_mw[reserve] for reserve in structure.calls]
        if columns:
            self.replanner.fix(np.concatenate(columns), np.concatenate(given))
