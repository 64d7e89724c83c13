"""A strategy's own variables, constraints and objective terms, written in Pyomo, join a bid's program."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from rvppsim.assets.base import Expression
from rvppsim.days import Day, Floats, Indices
from rvppsim.errors import InputError, suggest
from rvppsim.optimization.model.compiled import CompiledAsset, CompiledPortfolio
from rvppsim.optimization.programs.program import Program, Rule


@dataclass(frozen=True)
class Decisions:
    """This says where a bid's decisions are. Each of `copies` has the portfolio's columns in one scenario.

    `profit_column` makes the column of a copy's profit. `read` notes the names of the volumes and assets asked for.
    """

    model: CompiledPortfolio
    day: Day
    volumes: Mapping[str, Indices]
    copies: Sequence[Indices]
    profit_column: Callable[[int], int]
    read: set[str]


class BidModel:
    """A bid model gives `extend` the bid's decisions as Pyomo variables and expressions. Each is a list by period.

    `periods` and `period_hours` describe the day. In a bid on scenarios, an asset's values are means over them.
    """

    def __init__(self, model: CompiledPortfolio, volumes: Mapping[str, Indices], day: Day, x: pyo.Var) -> None:
        self.periods, self.period_hours = range(len(day)), day.period_hours
        self._assets, self._x = {one.asset.name: one for one in model.assets}, x
        self._decisions = Decisions(model, day, volumes, [np.arange(len(model.period_of))], _no_profit_column, set())

    @classmethod
    def _of(cls, decisions: Decisions, x: pyo.Var) -> "BidModel":
        made = cls(decisions.model, decisions.volumes, decisions.day, x)
        made._decisions = decisions
        return made

    @property
    def profits_eur(self) -> list[Expression]:
        """These are the day's profits in each scenario.

        A bid without scenarios has one, at the values that it plans on.
        """
        return [self._x[self._decisions.profit_column(number)] for number in range(len(self._decisions.copies))]

    def volume(self, name: str) -> list[Expression]:
        """Return a market's volume in MW, such as `dam_mw` or `reserve_up_mw`."""
        self._decisions.read.add(name)
        return [self._x[column] for column in _named(self._decisions.volumes, name, "volume").tolist()]

    def power_mw(self, asset: str) -> list[Expression]:
        """Return an asset's net power before calls of reserve."""
        power = self._asset(asset).power_mw
        rows = (power.matrix[[t]] for t in self.periods)
        return [
            constant + sum(value * self._mean(column) for column, value in zip(row.indices, row.data, strict=True))
            for row, constant in zip(rows, power.constant, strict=True)
        ]

    def variable(self, asset: str, name: str) -> list[Expression]:
        """Return a variable of an asset's block, such as `stored_mwh`, or its `reserve_up_mw` or `reserve_down_mw`."""
        one = self._asset(asset)
        return [self._mean(own) for own in _named(one.flows | one.variables, name, f"variable of '{asset}' named")]

    def _mean(self, column: int) -> Expression:
        copies = [self._x[int(columns[column])] for columns in self._decisions.copies]
        return copies[0] if len(copies) == 1 else sum(copies) / len(copies)

    def _asset(self, name: str) -> CompiledAsset:
        if name not in self._assets:
            raise InputError(f"There is no asset '{name}'. {suggest(name, self._assets)}")
        self._decisions.read.add(name)
        return self._assets[name]


def _no_profit_column(_: int) -> int:
    raise InputError("This BidModel belongs to no bid, so it has no profit. Use the one that `extend` is given.")


def _named(known: Mapping[str, Indices], name: str, what: str) -> Indices:
    if name not in known:
        raise InputError(f"There is no {what} '{name}'. {suggest(name, known)}")
    return known[name]


# Adds to the block, and returns what to add to the objective, in EUR.
Extend = Callable[[pyo.Block, BidModel], Expression | None]


@dataclass(frozen=True)
class Objective:
    """This is a strategy's own term in the objective."""

    columns: Indices
    eur: Floats
    constant_eur: float

    def at(self, x: Floats) -> float:
        return float(self.eur @ x[self.columns]) + self.constant_eur


def add_extension(program: Program, extend: Extend, decisions: Decisions) -> Objective:
    frame = pyo.ConcreteModel()
    frame.x = pyo.Var(pyo.NonNegativeIntegers, dense=False)
    frame.own = pyo.Block()
    term = extend(frame.own, BidModel._of(decisions, frame.x))
    if any(frame.own.component_objects(pyo.Objective)):
        raise InputError("A pyo.Objective on the block would be ignored. Return its expression, in EUR, instead.")
    own = list(frame.own.component_data_objects(pyo.Var))
    bounds = np.array(
        [(variable.value,) * 2 if variable.fixed else variable.bounds for variable in own], dtype=float
    ).reshape(-1, 2)
    columns = program.add_variables(
        len(own),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=[variable.is_integer() for variable in own],
    )
    column_of = {id(variable): column for column, variable in (*frame.x.items(), *zip(columns, own, strict=True))}

    def linear(expression: Any, what: str) -> tuple[list[int], Sequence[float], float]:
        """Its columns, their coefficients, and its constant."""
        parts = generate_standard_repn(expression, quadratic=False)
        used = [column_of.get(id(variable), -1) for variable in parts.linear_vars]
        if not parts.is_linear() or -1 in used:
            raise InputError(f"Its {what} is not linear in the bid's variables and those of its own block.")
        return used, parts.linear_coefs, float(parts.constant)

    # A component's rows join the program at once, which is several times quicker than one by one.
    for component in frame.own.component_objects(pyo.Constraint, active=True):
        name, sides = (
            component.local_name,
            [one.to_bounded_expression(True) for one in component.values() if one.active],
        )
        if not sides:
            continue
        used, coefficients, constants = zip(
            *(linear(body, f"constraint '{name}'") for _, body, _ in sides), strict=True
        )
        entries = np.concatenate(coefficients), np.concatenate(used).astype(np.intp), np.cumsum([0, *map(len, used)])
        program.add_rows(
            [],
            matrix=sparse.csr_array(entries, shape=(len(sides), len(program.gain))),
            lower=np.array([-np.inf if low is None else low for low, _, _ in sides]) - constants,
            upper=np.array([np.inf if high is None else high for _, _, high in sides]) - constants,
            rule=Rule("The strategy", component.doc or f"keeps its rule '{name}'", f"Loosen '{name}'."),
        )
    used_columns, eur, constant_eur = linear(0.0 if term is None else term, "objective term")
    objective = Objective(np.array(used_columns, dtype=np.intp), np.array(eur, dtype=float), constant_eur)
    program.gain[objective.columns] += objective.eur
    program.constant += objective.constant_eur
    return objective
