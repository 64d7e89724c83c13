"""A series may multiply a variable. Each such product becomes a variable of its own."""

from dataclasses import replace

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from rvppsim.assets.base import Expression
from rvppsim.errors import InputError
from rvppsim.optimization.model.frame import BuiltAsset


def replace_products(name: str, built: dict[str, BuiltAsset]) -> list[tuple[pyo.Var, ...]]:
    """Make one asset linear, in place. Returns each new variable with its input and its other factor."""
    one = built[name]
    inputs = {id(entry) for variable in one.inputs.values() for entry in variable.values()}
    one.block.parent_block().products = results = pyo.VarList()
    found: dict[tuple[int, int], tuple[pyo.Var, ...]] = {}

    def linear(expression: Expression, what: str) -> Expression:
        if pyo.polynomial_degree(expression) in (0, 1):
            return expression
        parts = generate_standard_repn(expression, quadratic=True)
        pairs = [pair if id(pair[0]) in inputs else pair[::-1] for pair in parts.quadratic_vars]
        if parts.nonlinear_expr is not None or any(id(factor) not in inputs for factor, _ in pairs):
            raise InputError(
                f"Asset '{name}': its {what} is not linear. One input may multiply one variable. Products of two "
                "variables are not allowed, and openings count as variables. To divide by a series or combine "
                "several, work out the factor in inputs()."
            )
        terms = list(zip(parts.linear_coefs, parts.linear_vars, strict=True))
        for coefficient, (factor, variable) in zip(parts.quadratic_coefs, pairs, strict=True):
            key = id(factor), id(variable)
            if key not in found:
                found[key] = (results.add(), factor, variable)
            terms.append((coefficient, found[key][0]))
        return parts.constant + sum(coefficient * variable for coefficient, variable in terms)

    for constraint in one.block.parent_block().component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression()
        if (changed := linear(body, f"constraint '{constraint.local_name}'")) is not body:
            constraint.set_value(changed == upper if constraint.equality else (lower, changed, upper))
    operation, periods = one.operation, one.day.periods
    curtailed = operation.curtailed_mw
    operation = replace(
        operation,
        power_mw=[linear(operation.power_mw[t], f"power in period {t}") for t in periods],
        cost_eur=linear(operation.cost_eur, "cost"),
        wear_mwh=linear(operation.wear_mwh, "wear"),
        curtailed_mw=None if curtailed is None else [linear(curtailed[t], "curtailment") for t in periods],
    )
    built[name] = replace(one, operation=operation)
    return list(found.values())
