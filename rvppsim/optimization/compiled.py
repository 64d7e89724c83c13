"""A portfolio's Pyomo model as matrices, compiled once for each shape of day."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sparse
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from rvppsim.assets.base import Asset
from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import InputError
from rvppsim.optimization.portfolio import VOLUMES, BuiltAsset, Portfolio, States
from rvppsim.optimization.program import NO_PERIOD, Program, Rule, RuleRows

GRID_OWNER = "The grid connection"
_FLOWS = ("reserve_up_mw", "reserve_down_mw", "called_up_mw", "called_down_mw")


@dataclass(frozen=True)
class CompiledAsset:
    """Where one asset's variables are. `openings` holds the planned, shortfall and surplus columns."""

    asset: Asset
    flows: dict[str, Indices]
    inputs: dict[str, Indices]
    openings: dict[str, Indices]
    variables: dict[str, Indices]
    committed: frozenset[str]
    power: sparse.csr_array
    power_constant_mw: Floats

    def power_mw(self, x: Floats) -> Floats:
        return self.power @ x[: self.power.shape[1]] + self.power_constant_mw

    def input_values(self, series: Columns, opening: Mapping[str, float | None], day: Day) -> Columns:
        own = {one.name: series[one.name] for one in self.asset.series()}
        known = {name: value for name, value in opening.items() if value is not None}
        try:
            inputs = self.asset.inputs(own, known, day)
        except KeyError as error:
            if error.args[0] not in opening:
                raise
            raise InputError(
                f"Asset '{self.asset.name}': inputs() reads the opening of {error}, which the first bid has yet "
                "to choose. Give that state an initial value."
            ) from None
        for name in self.inputs:
            if np.shape(inputs.get(name, ())) != (len(day),) or not np.isfinite(inputs[name]).all():
                raise InputError(
                    f"Asset '{self.asset.name}': input '{name}' on {day.date} is not {len(day)} finite numbers. "
                    "inputs() must return the same names each time, with a number for each period."
                )
        return inputs


@dataclass(frozen=True)
class CompiledPortfolio:
    """The program's gain is minus the operating cost. `period_of` gives each column's period, if any."""

    program: Program
    volumes: dict[str, Indices]
    assets: tuple[CompiledAsset, ...]
    period_of: Indices

    def for_bid(self, series: Columns, opening: States, day: Day) -> Program:
        """A copy with these inputs, no calls, and the states opening as planned."""
        program = self.program.copy()
        for one in self.assets:
            for name, values in one.input_values(series, opening[one.asset.name], day).items():
                program.fix(one.inputs[name], values)
            for name, (planned, shortfall, surplus) in one.openings.items():
                program.upper[[shortfall, surplus]] = 0
                if (value := opening[one.asset.name][name]) is not None:
                    program.fix(planned, value)
        self.forbid_calls(program)
        return program

    def forbid_calls(self, program: Program) -> None:
        for one in self.assets:
            program.upper[one.flows["called_up_mw"]] = program.upper[one.flows["called_down_mw"]] = 0

    def operating_cost_eur(self, x: Floats) -> float:
        return -self.program.value(x[: len(self.program.gain)])

    def stored_energy_change(self) -> Floats:
        """The coefficients of the day's change in stored energy, in MWh."""
        change = np.zeros(len(self.program.gain))
        for closing, opening in self._stores():
            change[closing] += 1
            change[opening] -= (1, -1, 1)
        return change

    def closing_stored_mwh(self, x: Floats) -> float:
        return float(sum(x[closing] for closing, _ in self._stores()))

    def _stores(self) -> Iterator[tuple[int, Indices]]:
        """The closing column and the opening columns of each store of energy."""
        for one in self.assets:
            for name, state in one.asset.states().items():
                if state.stored_energy:
                    yield one.variables[name][-1], one.openings[name]

    def closing_states(self, x: Floats, opening: States, day: Day) -> States:
        closing: States = {}
        for one in self.assets:
            solution = {name: x[columns] for name, columns in one.variables.items()}
            known = {name: value or 0.0 for name, value in opening[one.asset.name].items()}
            closing[one.asset.name] = dict(one.asset.closing_state(solution, known, day))
        return closing


@dataclass(frozen=True)
class _Shape:
    """What makes two compiled models the same."""

    key: tuple[str, int, bytes]
    portfolio: Portfolio = field(compare=False)
    day: Day = field(compare=False)


def compiled(portfolio: Portfolio, day: Day) -> CompiledPortfolio:
    return _compile_shape(_Shape((portfolio.key, day.period_minutes, day.slots.tobytes()), portfolio, day))


@functools.lru_cache(maxsize=6)
def _compile_shape(shape: _Shape) -> CompiledPortfolio:
    return compile_portfolio(shape.portfolio, shape.day)


def compile_portfolio(portfolio: Portfolio, day: Day) -> CompiledPortfolio:
    with PauseGC():
        model, built = portfolio.build(day)
        # The compiler turns each objective into a row of coefficients, which is how outputs are read later.
        outputs = [one.operation.power_mw[t] for one in built.values() for t in model.periods]
        outputs += [one.operation.cost_eur for one in built.values()]
        model.outputs = pyo.Objective(range(len(outputs)), rule=lambda _, position: outputs[position])
        variables = list(model.component_data_objects(pyo.Var))
        column_of = {id(variable): column for column, variable in enumerate(variables)}
        program, output_matrix, output_constants, constraints = _to_matrices(model, variables, column_of, built)

    def columns(component: Iterable[pyo.Var]) -> Indices:
        return np.array([column_of[id(variable)] for variable in component], dtype=np.intp)

    first_cost = len(built) * len(day)
    program.gain -= output_matrix[first_cost:].sum(axis=0)
    program.constant = -float(output_constants[first_cost:].sum())
    period_of = np.full(len(variables), NO_PERIOD)
    for component in model.component_objects(pyo.Var):
        period_of[columns(component.values())] = _periods(component, model.periods)
    program.rules = _rules(model, portfolio, built, constraints)
    assets = []
    for position, asset in enumerate(portfolio.assets):
        one, power_rows = built[asset.name], slice(position * len(day), (position + 1) * len(day))
        groups = _variable_groups(one.block, model.periods)
        for name, state in asset.states().items():
            if state.stored_energy and name not in groups:
                raise InputError(f"Asset '{asset.name}': stored energy '{name}' needs a variable block.{name}.")
        assets.append(
            CompiledAsset(
                asset,
                {name: columns(getattr(one.day, name).values()) for name in _FLOWS},
                {name: columns(variable.values()) for name, variable in one.inputs.items()},
                {name: columns(vars(opening).values()) for name, opening in one.openings.items()},
                {name: columns(members) for name, members in groups.items()},
                frozenset(name for name in groups if name.partition("[")[0] in asset.committed),
                output_matrix[power_rows],
                output_constants[power_rows],
            )
        )
    volumes = {name: columns(model.component(name).values()) for name in VOLUMES}
    return CompiledPortfolio(program, volumes, tuple(assets), period_of)


def _to_matrices(
    model: pyo.ConcreteModel,
    variables: list[pyo.Var],
    column_of: dict[int, int],
    built: dict[str, BuiltAsset],
) -> tuple[Program, sparse.csr_array, Floats, list[pyo.Constraint]]:
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None)
    except (PyomoException, InfeasibleConstraintException, ValueError) as error:
        raise InputError(_explain_compile_error(model, built, error)) from None
    used = np.array([column_of[id(variable)] for variable in form.columns], dtype=np.intp)

    def on_all_columns(matrix: sparse.csc_array) -> sparse.csr_array:
        entries = matrix.tocoo()
        return sparse.csr_array((entries.data, (entries.row, used[entries.col])), (matrix.shape[0], len(variables)))

    bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in variables], dtype=float)
    program = Program()
    program.add_variables(
        len(variables),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=[variable.is_integer() for variable in variables],
    )
    side = np.array([int(row.bound_type) for row in form.rows])
    rhs = np.asarray(form.rhs, dtype=float)
    lower, upper = np.where(side <= 0, rhs, -np.inf), np.where(side >= 0, rhs, np.inf)
    program.add_rows([], matrix=on_all_columns(form.A), lower=lower, upper=upper)
    constants = np.asarray(form.c_offset, dtype=float)
    return program, on_all_columns(form.c), constants, [row.constraint for row in form.rows]


def _explain_compile_error(model: pyo.ConcreteModel, built: dict[str, BuiltAsset], error: Exception) -> str:
    remedy = "Products of two variables are not allowed, and inputs and openings count as variables."
    for name, one in built.items():
        parts = {f"constraint '{c.local_name}'": c.body for c in one.block.component_data_objects(pyo.Constraint)}
        parts |= {f"power in period {t}": one.operation.power_mw[t] for t in model.periods}
        for what, expression in (parts | {"cost": one.operation.cost_eur}).items():
            if pyo.polynomial_degree(expression) not in (0, 1):
                return f"Asset '{name}': its {what} is not linear. {remedy}"
    return f"The assets' model cannot be compiled: {error}"


def _period_position(component: pyo.Component, periods: pyo.Set) -> int | None:
    """Where the period stands in the component's index, if it is indexed by period."""
    position = 0
    for subset in component.index_set().subsets() if component.is_indexed() else ():
        if subset is periods:
            return position
        position += subset.dimen or 1
    return None


def _periods(component: pyo.Component, periods: pyo.Set) -> list[int]:
    position = _period_position(component, periods)
    if position is None:
        return [NO_PERIOD] * len(component)
    return [index[position] if isinstance(index, tuple) else index for index in component]


def _variable_groups(block: pyo.Block, periods: pyo.Set) -> dict[str, list[pyo.Var]]:
    """Variables by name, in period order. `power[t, "pump"]` becomes the group `power[pump]`."""
    groups = defaultdict(list)
    for component in block.component_objects(pyo.Var):
        name = component.getname(fully_qualified=True, relative_to=block)
        position = _period_position(component, periods)
        for index, variable in component.items():
            if position is None or not isinstance(index, tuple):
                groups[name].append(variable)
            else:
                rest = ",".join(map(str, index[:position] + index[position + 1 :]))
                groups[f"{name}[{rest}]"].append(variable)
    return groups


def _rules(
    model: pyo.ConcreteModel,
    portfolio: Portfolio,
    built: dict[str, BuiltAsset],
    constraints: list[pyo.Constraint],
) -> list[RuleRows]:
    rules = {
        component: Rule(GRID_OWNER, component.doc, f"Raise {component.local_name} under [grid].")
        for component in model.grid.component_objects(pyo.Constraint)
    }
    for asset in portfolio.assets:
        for component in built[asset.name].block.component_objects(pyo.Constraint):
            name = component.local_name
            remedy = asset.remedies.get(name, f"Check the settings behind '{name}'.")
            text = component.doc or f"keeps its rule '{name}'"
            rules[component] = Rule(f"Asset '{asset.name}'", text, remedy, is_goal=name in asset.goals)
    rows_of = defaultdict(list)
    for row, constraint in enumerate(constraints):
        rows_of[constraint.parent_component()].append(row)
    found = []
    for component, rule in rules.items():
        period_by_id = dict(zip(map(id, component.values()), _periods(component, model.periods), strict=True))
        periods = [period_by_id[id(constraints[row])] for row in rows_of[component]]
        found.append(RuleRows(rule, np.array(rows_of[component], dtype=np.intp), np.array(periods, dtype=np.intp)))
    return found
