"""A portfolio's Pyomo model as matrices, and how a day's numbers get into it."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from rvppsim.assets.base import Asset, State
from rvppsim.assets.delays import FIRST_DAY, Delay, kept_by_delays, span_of
from rvppsim.assets.reserves import SIGNS, Reserve
from rvppsim.days import Columns, Day, Floats, Indices, resample
from rvppsim.errors import InputError
from rvppsim.optimization.model.curves import Curves
from rvppsim.optimization.model.frame import miss_names
from rvppsim.optimization.model.portfolio import States, columns_of
from rvppsim.optimization.programs.names import LINEARIZED
from rvppsim.optimization.programs.program import Entries, Program, Term, entries_of, positions_of
from rvppsim.optimization.programs.reduction import merge_tied_columns, reduce
from rvppsim.optimization.solvers.fleet import Fleet
from rvppsim.optimization.solvers.fleet_groups import group_count

# Stored energy is worth at least this to a plan, which so keeps it rather than spill it.
_LEAST_STORED_EUR_PER_MWH = 0.01


@dataclass(frozen=True)
class Linear:
    """Each of these expressions is linear in the portfolio's columns. Some of those may stand for `curves`."""

    matrix: sparse.csr_array
    constant: Floats
    curves: Curves | None = None

    def at(self, x: Floats) -> Floats:
        x = x if self.curves is None else self.curves.exact(x)
        rows, columns, coefficients = self._entries
        return np.bincount(rows, coefficients * x[columns], len(self.constant)) + self.constant

    def reach(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that each can be within these bounds, without its constant."""
        (rows, columns, coefficients), count = self._entries, len(self.constant)
        ends = np.sort([coefficients * side[columns] for side in (lower, upper)], axis=0)
        return np.bincount(rows, ends[0], count), np.bincount(rows, ends[1], count)

    @cached_property
    def _entries(self) -> Entries:
        return entries_of(self.matrix)


@dataclass(frozen=True)
class Products:
    """These columns stand for an input × a variable. Once the input is a number, each is a linear row."""

    results: Indices
    inputs: Indices
    variables: Indices

    def tie(self, program: Program, factors: Floats) -> Indices:
        if not len(self.results):
            return self.results
        with program.within("portfolio"), program.within(LINEARIZED):
            terms: list[Term] = [(self.results, 1.0), (self.variables, -factors)]
            return program.add_rows(terms, lower=0, upper=0, name="products")


@dataclass(frozen=True)
class CompiledAsset:
    """The matrix columns of one asset's variables. `openings` holds the planned, shortfall and surplus ones."""

    asset: Asset
    flows: dict[str, Indices]
    inputs: dict[str, Indices]
    openings: dict[str, Indices]
    variables: dict[str, Indices]
    committed: frozenset[str]
    power_mw: Linear
    cost_eur: Linear
    wear_mwh: Linear
    curtailed_mw: Linear | None
    held: dict[Reserve, Indices]
    called: dict[Reserve, Indices]
    available_column: str | None
    # The directions in which its constraints follow each product's backing time.
    backed: frozenset[str]
    spare: dict[str, Indices]
    # For a battery with modes: its variables, each as periods × its two modes.
    by_mode: dict[str, Indices]
    # Each quantity that it reads some hours later, by period.
    delays: dict[Delay, Linear]

    @cached_property
    def name(self) -> str:
        return self.asset.name

    @cached_property
    def columns(self) -> list[str]:
        return columns_of(self.asset)

    @cached_property
    def states(self) -> Mapping[str, State]:
        return self.asset.states()

    @property
    def ignores_backing_times(self) -> bool:
        """This is true of a store that backs its reserve by a rule of its own, though a product states one."""
        has_level = any(not state.follows_plan for state in self.states.values())
        return has_level and not self.backed and any(reserve.backing_hours for reserve in self.held)

    def input_values(self, series: Columns, opening: Mapping[str, float | None], day: Day) -> Columns:
        asset_series = {name: series[name] for name in self.columns}
        known = {name: value for name, value in opening.items() if value is not None}
        derating = {}
        if self.available_column:
            share = derating[self.available_column] = series.get(self.available_column, np.ones(len(day)))
            # What an asset must consume falls with it, or it could not be derated at all.
            for load in self.asset.series():
                if load.hurts == "rise" and load.unit == "MW":
                    most_mw = np.where(share < 1, share * min(load.maximum, 1e9), np.inf)
                    asset_series[load.name] = np.clip(asset_series[load.name], -most_mw, most_mw)
        try:
            inputs = {**self.asset.inputs(asset_series, known, day), **derating}
        except KeyError as error:
            if error.args[0] not in opening:
                raise
            raise InputError(
                f"Asset '{self.asset.name}': inputs() reads the opening of {error}, which the first bid has yet "
                "to choose. Give that state an initial value."
            ) from None
        if self.delays:
            inputs |= {delay.name: delay.arriving(opening, day) for delay in self.delays}
            inputs[FIRST_DAY] = np.full(len(day), float(not kept_by_delays(opening)))
        periods = len(day)
        for name in self.inputs:
            if np.shape(inputs.get(name, ())) != (periods,) or np.count_nonzero(np.isfinite(inputs[name])) < periods:
                raise InputError(
                    f"Asset '{self.asset.name}': input '{name}' on {day.date} is not {periods} finite numbers. "
                    "inputs() must return the same names each time, with a number for each period."
                )
        return inputs

    def valued_states(self, mean_price: float) -> Iterator[tuple[str, float]]:
        """Return each state that is worth money, and what a plan counts for each unit that it adds or takes."""
        for name, state in self.states.items():
            if state.value_eur_per_unit is not None:
                yield name, state.value_eur_per_unit
            elif state.stored_energy:
                yield name, max(mean_price, _LEAST_STORED_EUR_PER_MWH)

    def priced_misses(self, goal: str) -> Indices:
        """Return the columns by which a goal is missed at its price. There are none if it has no price."""
        names = miss_names(goal)
        groups = [columns for name, columns in self.variables.items() if name.partition("[")[0] in names]
        return np.concatenate([np.empty(0, dtype=np.intp), *groups])

    def closing_level(self, name: str, period_minutes: int) -> tuple[Indices, Floats, float]:
        """Return the columns, coefficients and constant of a state at midnight, or of a value that a delay keeps."""
        if name in self.states:
            return self.variables[name][-1:], np.ones(1), 0.0
        (values,) = (values for delay, values in self.delays.items() if delay.keeps(name))
        periods = len(values.constant) + np.arange(*span_of(name), period_minutes) // period_minutes
        entries = values.matrix[periods].tocoo()
        return entries.col.astype(np.intp), entries.data / len(periods), float(values.constant[periods].mean())

    def opening(self, x: Floats, name: str) -> float:
        planned, shortfall, surplus = x[self.openings[name]]
        return float(planned - shortfall + surplus)

    def change(self, x: Floats, name: str) -> float:
        return float(x[self.variables[name][-1]]) - self.opening(x, name)


@dataclass(frozen=True)
class CompiledPortfolio:
    """The portfolio's model of one day, as arrays.

    The program's gain is minus the operating cost. `period_of` gives each column's period, if any.
    """

    program: Program
    totals: dict[str, Indices]
    assets: tuple[CompiledAsset, ...]
    period_of: Indices
    products: Products
    reserves: tuple[Reserve, ...]
    period_minutes: int

    def on_day(self, series: Columns, opening: States, day: Day, planned: States | None = None) -> Program:
        """Return a copy with these inputs and openings.

        `planned` is what the last plan closed with, if that differs.
        """
        program = self.program.copy()
        for asset in self.assets:
            states = opening[asset.name]
            inputs = asset.input_values(series, states, day)
            for name, columns in asset.inputs.items():
                program.fix(columns, inputs[name])
            for name, columns in asset.openings.items():
                value, aim = states[name], (planned or opening)[asset.name][name]
                program.upper[columns[1:]] = 0
                if value is not None:
                    within = min(max(value, asset.states[name].minimum), asset.states[name].maximum)
                    program.fix(columns, off_plan(value, within if aim is None else aim))
        self.products.tie(program, program.lower[self.products.inputs])
        return program

    def forbid_calls(self, program: Program, called: Collection[Reserve], columns: Indices) -> None:
        """Forbid calls of all products but the `called` ones. `columns` is where the portfolio's own columns are."""
        for way in SIGNS.keys() - {reserve.way for reserve in called}:
            program.fix(columns[self._idle_without_calls[way]], 0.0)
        for asset in self.assets:
            for reserve in asset.called.keys() - called:
                program.fix(columns[asset.called[reserve]], 0.0)

    def held(self, reserve: Reserve) -> list[Indices]:
        """Return the columns that add up to what the portfolio holds of a product."""
        if sum(other.way == reserve.way for other in self.reserves) == 1:
            return [self.totals[f"reserve_{reserve.way}_mw"]]
        return [asset.held[reserve] for asset in self.assets if reserve in asset.held]

    @cached_property
    def _idle_without_calls(self) -> dict[str, Indices]:
        """The calls, and what only they move. A running total would take a reduction a pass for each period."""

        def zeros(ways: Collection[str]) -> np.ndarray:
            program = self.program.copy()
            for columns in (columns for way in ways for columns in self.called(way)):
                program.upper[columns] = 0
            first = merge_tied_columns(reduce(program))
            second = reduce(first.program)
            return first.expand(second.expand(np.ones(len(second.kept)))) == 0

        if not any(self.program.upper[columns].any() for way in SIGNS for columns in self.called(way)):
            return {way: np.empty(0, dtype=np.intp) for way in SIGNS}
        always = zeros(())
        return {
            way: np.union1d(np.flatnonzero(zeros([way]) & ~always), np.concatenate(self.called(way))) for way in SIGNS
        }

    def called(self, way: str) -> list[Indices]:
        return [asset.flows[f"called_{way}_mw"] for asset in self.assets]

    def operating_cost_eur(self, x: Floats) -> float:
        """Return the assets' cost, with each curve at its true value."""
        for curves in self._curves:
            x = curves.exact(x)
        return -self.program.value(x[: len(self.program.gain)])

    @cached_property
    def curve_error_eur(self) -> float:
        """This is the most that a day's plan can lose by seeing the assets' squared costs in equal pieces."""
        return sum(curves.error_eur(self.program.gain) for curves in self._curves)

    @cached_property
    def _curves(self) -> list[Curves]:
        return [asset.cost_eur.curves for asset in self.assets if asset.cost_eur.curves is not None]

    def stored_value(self, mean_price: float, without: Mapping[str, Collection[str]] | None = None) -> Floats:
        """Return the coefficients of the day's change in the value of what is stored, but for some states by asset."""
        gain = np.zeros(len(self.program.gain))
        for asset in self.assets:
            for name, value in asset.valued_states(mean_price):
                if name in (without or {}).get(asset.name, ()):
                    continue
                gain[asset.variables[name][-1]] += value
                gain[asset.openings[name]] -= value * np.array([1, -1, 1])
        return gain

    def stores(self) -> Iterator[tuple[CompiledAsset, str]]:
        """Return each store of energy, as its asset and the name of its state."""
        return ((asset, name) for asset in self.assets for name, state in asset.states.items() if state.stored_energy)

    @cached_property
    def late_for_goals(self) -> Floats:
        """This is, by column, what it adds to a goal that sums several periods, times how late in the day it does."""
        program, late = self.program, np.zeros(len(self.period_of))
        for row in (row for group in program.rules if group.rule.is_goal for row in group.rows):
            entries = program.matrix[[row]]
            periods, side = self.period_of[entries.indices], np.isinf([program.row_upper[row], program.row_lower[row]])
            if len(set(periods[periods >= 0])) > 1:
                progress = np.maximum(entries.data * (int(side[0]) - int(side[1])), 0)
                late[entries.indices] += progress * np.maximum(periods, 0) / self.period_of.max()
        return late

    @cached_property
    def returning_states(self) -> list[tuple[CompiledAsset, str]]:
        """These are the states with a rule that refers to their planned opening, such as to close there."""
        matrix = self.program.matrix.tocsc()
        return [
            (asset, name)
            for asset in self.assets
            for name, (planned, _, surplus) in asset.openings.items()
            if not asset.states[name].follows_plan and (matrix[:, [planned]] != matrix[:, [surplus]]).nnz
        ]

    def closing_states(self, x: Floats, opening: States, day: Day) -> States:
        closing: States = {}
        for asset in self.assets:
            solution = {name: x[columns] for name, columns in asset.variables.items()}
            known = {name: value or 0.0 for name, value in opening[asset.name].items()}
            closing[asset.name] = dict(asset.asset.closing_state(solution, known, day))
            for delay, values in asset.delays.items():
                closing[asset.name] |= delay.closing(values.at(x), known, day)
        return closing

    @cached_property
    def fleet(self) -> Fleet | None:
        """This tells the sites apart. It is None if no two assets are of one class."""
        if len({type(asset.asset) for asset in self.assets}) == len(self.assets):
            return None
        # It brings all of SciPy's linear algebra, which few studies need.
        from scipy.sparse.csgraph import connected_components

        # A graph of the assets, their columns, and the rows that hold no total of the portfolio.
        (rows, columns, _), count = self.program.entries, len(self.period_of)
        is_own = ~np.isin(rows, rows[np.isin(columns, np.concatenate(list(self.totals.values())))])
        links = [(rows[is_own] + count + len(self.assets), columns[is_own])]
        for number, asset in enumerate(self.assets):
            parts = asset.flows, asset.inputs, asset.openings, asset.variables, asset.held, asset.called, asset.spare
            links += [(np.full(len(own), count + number), own) for part in parts for own in part.values()]
        ends, size = np.hstack(links), count + len(self.assets) + len(self.program.row_lower)
        _, pieces = connected_components(sparse.coo_array((np.ones(ends.shape[1]), ends), (size, size)), directed=False)
        piece_of_site, site_of = np.unique(pieces[count : count + len(self.assets)], return_inverse=True)
        classes: list[Counter[type]] = [Counter() for _ in piece_of_site]
        for site, asset in zip(site_of, self.assets, strict=True):
            classes[site][type(asset.asset)] += 1
        capacities_mw = np.bincount(site_of, [asset.asset.capacity_mw for asset in self.assets])
        owners = positions_of(piece_of_site, size)[pieces[:count]]
        return Fleet(owners, np.array([classes.index(own) for own in classes]), capacities_mw)

    def fleet_plan(self, x: Floats) -> Floats | None:
        """Return a solution's variables by period, if the fleet is large enough to be solved in groups."""
        return x[self._by_period] if self.fleet is not None and group_count(self.fleet) else None

    def from_fleet_plan(self, plan: Floats | None) -> Floats:
        """Return the columns of a `fleet_plan`, which may have longer periods. All others are zero."""
        x = np.zeros(len(self.period_of))
        if plan is not None and len(plan) == len(self._by_period):
            x[self._by_period] = resample(plan, self._by_period.shape[1])
        return x

    @cached_property
    def _by_period(self) -> Indices:
        parts = (part for asset in self.assets for part in (asset.flows, asset.variables, asset.held, asset.called))
        periods = len(self.totals["power_mw"])
        return np.array([columns for part in parts for columns in part.values() if len(columns) == periods])

    @cached_property
    def physical_inputs(self) -> np.ndarray:
        """This says of each column whether it, or a product that it is the input of, stands in a constraint."""
        in_rows = np.diff(self.program.matrix.tocsc().indptr) > 0
        in_rows[self.products.inputs[in_rows[self.products.results]]] = True
        # The square of an input does not move a cost in a straight line, as a price does.
        in_rows[self.products.variables] = True
        return in_rows

    @cached_property
    def with_priced_inputs(self) -> tuple[CompiledAsset, ...]:
        """These are the assets whose cost depends on an input."""
        priced = self.program.gain != 0
        priced[self.products.inputs[priced[self.products.results]]] = True
        return tuple(asset for asset in self.assets if any(priced[columns].any() for columns in asset.inputs.values()))


def off_plan(real: float, planned: float) -> Floats:
    """Return the values of a state's three opening columns."""
    return np.array([planned, max(planned - real, 0.0), max(real - planned, 0.0)])
