"""The self-check of each asset's own Pyomo rules, power and cost, evaluated at what it really did."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sparse
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from rvppsim.assets.base import Asset, Expression
from rvppsim.assets.delays import Delay
from rvppsim.audit.tables import TOLERANCE, AssetTables, DayTables, Memory
from rvppsim.days import Columns, Day, Floats
from rvppsim.optimization.model.components import grouped
from rvppsim.optimization.model.frame import BuiltAsset, miss_names
from rvppsim.optimization.model.portfolio import Portfolio

_FLOWS = ("reserve_up_mw", "reserve_down_mw", "called_up_mw", "called_down_mw")


class _Polynomials:
    """Pyomo expressions as arrays, since Pyomo itself would take as long to evaluate a day as to solve it.

    A variable that is not among the `positions` takes the last entry of a vector, which is NaN.
    """

    def __init__(self, expressions: Sequence[Expression], positions: dict[int, int]) -> None:
        size, terms, self._positions = len(positions) + 2, [], positions
        # Roots and absolute values are rare, so Pyomo evaluates them.
        self._others: dict[int, Expression] = {}
        for row, expression in enumerate(expressions):
            parts = generate_standard_repn(expression, quadratic=True)
            factors = [(), *((variable,) for variable in parts.linear_vars), *parts.quadratic_vars]
            if parts.nonlinear_expr is not None:
                self._others[row] = parts.nonlinear_expr
            for variables, coefficient in zip(
                factors, (parts.constant, *parts.linear_coefs, *parts.quadratic_coefs), strict=True
            ):
                places = [positions.get(id(variable), size - 1) for variable in variables]
                terms.append((row, coefficient, *places, *[size - 2] * (2 - len(places))))
        rows, self._coefficients, first, second = np.reshape(terms, (-1, 4)).T
        self._first, self._second = first.astype(np.intp), second.astype(np.intp)
        self._sums = sparse.csr_array(
            (np.ones(len(rows)), (rows.astype(np.intp), np.arange(len(rows)))), (len(expressions), len(rows))
        )

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each expression's value, and the size of its terms."""
        values = np.concatenate([values, [1.0, np.nan]])
        terms = self._coefficients * values[self._first] * values[self._second]
        sums, sizes = self._sums @ terms, self._sums @ np.abs(terms)
        for row, expression in self._others.items():
            for variable in identify_variables(expression):
                variable.set_value(values[self._positions.get(id(variable), -1)], skip_validation=True)
            rest = np.real(pyo.value(expression, exception=False) or 0.0)
            sums[row], sizes[row] = sums[row] + rest, sizes[row] + abs(rest)
        return sums, sizes

    def multiplies(self, is_chosen: np.ndarray) -> np.ndarray:
        """Say of each expression whether it has a product of two chosen variables."""
        is_chosen = np.append(is_chosen, [False, False])
        return self._sums @ (1.0 * (is_chosen[self._first] & is_chosen[self._second])) > 0

    def uses_only(self, chosen: Sequence[int], count: int) -> np.ndarray:
        return self._sums @ (1.0 * ~np.isin(self._first, [*chosen, count])) == 0


@dataclass
class _Rules:
    """A portfolio's model. `variables` lists, in the order of a vector, each group of variables that tables give."""

    variables: dict[tuple[str, str, str], list[pyo.Var]] = field(default_factory=dict)
    # For each row: its owner, the name of its constraint, and its bounds.
    rows: list[tuple[str, str, float, float]] = field(default_factory=list)
    expressions: list[Expression] = field(default_factory=list)
    # Each special ordered set: its owner, its name, its level, and the rows of its members in order.
    sets: list[tuple[str, str, int, range]] = field(default_factory=list)
    delays: list[tuple[str, Delay]] = field(default_factory=list)

    def add(
        self, owner: str, name: str, body: Expression, lower: float | None = None, upper: float | None = None
    ) -> None:
        self.rows.append((owner, name, -np.inf if lower is None else lower, np.inf if upper is None else upper))
        self.expressions.append(body)

    def add_constraints(self, owner: str, block: pyo.Block) -> None:
        for row in block.component_data_objects(pyo.Constraint, active=True):
            self.add(owner, row.parent_component().local_name, row.body, row.lb, row.ub)
        for ordered in block.component_data_objects(pyo.SOSConstraint, active=True):
            first, name = len(self.rows), ordered.parent_component().local_name
            for member, _ in sorted(ordered.get_items(), key=lambda item: item[1]):
                self.add(owner, name, member)
            self.sets.append((owner, name, ordered.level, range(first, len(self.rows))))

    def finish(self) -> None:
        members = [variable for group in self.variables.values() for variable in group]
        self.polynomials = _Polynomials(self.expressions, {id(variable): n for n, variable in enumerate(members)})
        self.bounds = np.array([row[2:] for row in self.rows], dtype=float).reshape(-1, 2).T
        spans = defaultdict(list)
        for number, (owner, name, *_) in enumerate(self.rows):
            spans[owner, name].append(number)
        self.spans = defaultdict(lambda: np.empty(0, np.intp), {key: np.array(rows) for key, rows in spans.items()})
        ends = np.cumsum([len(group) for group in self.variables.values()])
        self.places = {
            key: np.arange(end - len(variable), end)
            for (key, variable), end in zip(self.variables.items(), ends, strict=True)
        }
        is_own = np.array([kind == "own" for (_, kind, _), variable in self.variables.items() for _ in variable], bool)
        self.is_curved = self.polynomials.multiplies(is_own)
        limits = np.array([variable.bounds for variable in members], dtype=float).T
        self.limits = np.where(np.isnan(limits) | ~is_own, [[-np.inf], [np.inf]], limits)
        self.is_whole = np.array([variable.is_integer() for variable in members])
        self.expressions, self.variables = [], {}


def check_rules(tables: DayTables, memory: Memory) -> Iterator[str]:
    if not tables.portfolio.assets:
        return
    rules = _rules_of(_ModelKey((tables.portfolio.key, tables.day.period_minutes, tables.day.slots.tobytes()), tables))
    given = {asset.name: _values_of(tables, asset) for asset in tables.portfolio.assets}
    vector = np.concatenate(
        [
            given[asset][kind][name] if name in given[asset][kind] else np.full(len(columns), np.nan)
            for (asset, kind, name), columns in rules.places.items()
        ]
    )
    values, sizes = rules.polynomials.at(vector)
    misses = np.maximum(rules.bounds[0] - values, values - rules.bounds[1])
    misses = np.where(misses > TOLERANCE * (1 + sizes / 10), misses, 0.0)
    # limit_violation counts a broken cone in the unit of its norm, which no sum of squares can be compared with.
    misses[rules.is_curved] *= not tables.row["limit_violation"]
    yield from _check_variables(rules, vector)
    for owner, name, level, members in rules.sets if not tables.row["limit_violation"] else ():
        if len(used := np.flatnonzero(np.abs(values[members]) > TOLERANCE)) and used[-1] - used[0] >= level:
            yield f"'{owner}' breaks its special ordered set '{name}'."
    for owner, delay in rules.delays:
        yield from _check_delay(tables, memory, owner, delay, values[rules.spans[owner, delay.name]])
    for asset in tables.portfolio.assets:
        asset_tables, name = tables.assets[asset.name], asset.name
        periods = asset_tables.periods
        power_mw = values[rules.spans[name, "(power)"]] + periods["called_up_mw"] - periods["called_down_mw"]
        yield from tables.differs(f"the power of '{name}'", periods["power_mw"], power_mw)
        # Wear is settled by its count, which the check of stores confirms.
        if "wear_eur" in asset_tables.row:
            vector[rules.places[name, "own", "wear_eur"]] = asset_tables.row["wear_eur"]
        (cost_eur,) = (rules.polynomials.at(vector)[0] if "wear_eur" in asset_tables.row else values)[
            rules.spans[name, "(cost)"]
        ]
        yield from tables.differs(f"the cost of '{name}'", -asset_tables.row["operating_cost_eur"], cost_eur)
        for goal in asset.goals:
            yield from _check_goal(tables, rules, asset, goal, misses)
            misses[rules.spans[name, goal]] = 0
        available = tables.portfolio.available_columns.get(name, "")
        if available in tables.periods and tables.periods[available].min() < 1:
            # A unit that has failed may break its commitments, but no equation.
            rows = [row for (owner, _), own_rows in rules.spans.items() if owner == name for row in own_rows]
            misses[rows] *= rules.bounds[0][rows] == rules.bounds[1][rows]
    if misses.sum() > tables.row["limit_violation"] * (1 + TOLERANCE) + TOLERANCE:
        owner, name, *_ = rules.rows[int(misses.argmax())]
        yield f"'{owner}' breaks its rule '{name}' by {misses.max():,.6g}, which limit_violation does not report."


def _check_delay(tables: DayTables, memory: Memory, owner: str, delay: Delay, today: Floats) -> Iterator[str]:
    """What arrives from earlier days must be what the path did then."""
    key, lag = f"{owner}: {delay.name}", delay.hours / tables.day.period_hours
    before = memory.get(key, [0.0] * math.ceil(lag))
    # Today's own periods count as 0 here, since the asset's rules read them directly.
    arriving = np.interp(np.arange(len(today)) - lag, np.arange(-len(before), 1), [*before, 0.0])
    memory[key] = [*before, *today.tolist()][-len(before) :]
    yield from tables.differs(
        f"'{delay.label}' of '{owner}' from earlier days", tables.assets[owner].inputs[delay.name], arriving
    )


def _check_variables(rules: _Rules, vector: Floats) -> Iterator[str]:
    beyond = np.maximum(rules.limits[0] - vector, vector - rules.limits[1])
    beyond = np.maximum(beyond, np.abs(vector - np.rint(vector)) * rules.is_whole)
    is_wrong = beyond > TOLERANCE * (1 + np.abs(vector) / 10)
    for (asset, _, name), places in rules.places.items() if is_wrong.any() else ():
        for value in vector[places][is_wrong[places]][:1]:
            yield f"'{asset}.{name}' is {value:,.6g}, which its bounds or its domain do not allow."


def _check_goal(tables: DayTables, rules: _Rules, asset: Asset, goal: str, misses: Floats) -> Iterator[str]:
    asset_tables, rows = tables.assets[asset.name], rules.spans[asset.name, goal]
    priced = [
        key for key in rules.places if key[:2] == (asset.name, "own") and key[2].partition("[")[0] in miss_names(goal)
    ]
    if asset_tables.open_states:
        closing = [rules.places[asset.name, "own", state][-1] for state in asset_tables.open_states]
        keys = [*((asset.name, "opening", state) for state in asset_tables.open_states), *priced]
        chosen = [*closing, *(place for key in keys for place in rules.places[key])]
        rows = rows[~rules.polynomials.uses_only(chosen, len(rules.is_whole))[rows]]
    missed = misses[rows].sum() + sum(asset_tables.variables[name].sum() for *_, name in priced)
    reported, noise = asset_tables.row[f"missed_goal_{goal}"], 10 * TOLERANCE * (1 + asset.capacity_mw)
    yield from tables.outside(f"the miss of the goal '{asset.name}.{goal}'", reported, missed - noise, missed + noise)


def _values_of(tables: DayTables, asset: Asset) -> dict[str, Columns]:
    asset_tables: AssetTables = tables.assets[asset.name]
    states = {name: asset_tables.periods[name] for name in asset.states() if f"opening_{name}" in asset_tables.periods}
    inputs = asset_tables.inputs
    # A user's inputs may rest on later periods, which were forecasts when each step was run.
    if type(asset).inputs.__module__.startswith("rvppsim.") and asset.name not in tables.portfolio.available_columns:
        names = [*(series.name for series in asset.series()), *asset.reads()]
        if all(name in tables.periods and not np.isnan(tables.periods[name]).any() for name in names):
            opening = {name: asset_tables.opening(name) for name in asset_tables.openings}
            inputs = inputs | asset.inputs({name: tables.periods[name] for name in names}, opening, tables.day)
    # Only a bid keeps energy spare for bursts of calls.
    no_spare = {f"spare_{way}_mwh": np.zeros(len(tables.day)) for way in ("up", "down")}
    flows = asset_tables.periods | asset_tables.held_mw | no_spare
    return {"own": asset_tables.variables | states, "flow": flows, "input": inputs, "opening": asset_tables.openings}


@dataclass(frozen=True)
class _ModelKey:
    key: tuple[str, int, bytes]
    tables: DayTables = field(compare=False)


@functools.lru_cache(maxsize=6)
def _rules_of(key: _ModelKey) -> _Rules:
    with PauseGC():
        return _read_model(key.tables.portfolio, key.tables.day)


def _read_model(portfolio: Portfolio, day: Day) -> _Rules:
    (model, built), rules = portfolio.build(day), _Rules()
    for name, asset in built.items():
        rules.variables |= {(name, *key): group for key, group in _variables_of(asset).items()}
        rules.add_constraints(name, asset.block)
        if (ramps := asset.block.parent_block().component("ramps")) is not None:
            rules.add_constraints(name, ramps)
        for delay, values in asset.day._delays.items():
            rules.delays.append((name, delay))
            for value in values:
                rules.add(name, delay.name, value)
        for period in model.periods:
            rules.add(name, "(power)", asset.operation.power_mw[period])
        rules.add(name, "(cost)", asset.operation.cost_eur)
    for name, block in zip(portfolio.connections, model.connections.values(), strict=True):
        rules.add_constraints(f"connections.{name}", block.own)
    rules.finish()
    return rules


def _variables_of(asset: BuiltAsset) -> dict[tuple[str, str], list[pyo.Var]]:
    groups: dict[tuple[str, str], list[pyo.Var]] = defaultdict(list)
    for component in asset.block.component_objects(pyo.Var):
        for variable, name, _ in grouped(component, asset.block, asset.day.periods):
            groups["own", name].append(variable)
    groups |= {("flow", name): list(getattr(asset.day, name).values()) for name in _FLOWS}
    for reserve, held in asset.held_mw.items():
        if held is not getattr(asset.day, f"reserve_{reserve.way}_mw"):
            groups["flow", reserve.quantity("held_mw")] = list(held.values())
    groups |= {("flow", f"spare_{way}_mwh"): list(spare.values()) for way, spare in asset.day._spare_mwh.items()}
    groups |= {("input", name): list(variable.values()) for name, variable in asset.inputs.items()}
    return groups | {("opening", name): list(vars(opening).values()) for name, opening in asset.openings.items()}
