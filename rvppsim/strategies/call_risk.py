"""What it costs a store that calls come in bursts, and not at their mean.

A plan moves the mean call through a store in every period. A real call above that mean must go into the room, or come
from the energy, that the store keeps beyond its backing. What does not fit is pushed out as imbalance against the
call, which forfeits the call's gain and more. So a bid may keep spare energy, and pays for the bursts that exceed it.
"""

from collections.abc import Collection

import numpy as np

from rvppsim.assets.reserves import SIGNS, Reserve
from rvppsim.data.columns import DAY_AHEAD_PRICE, IMBALANCE_PRICES, price_of_calls
from rvppsim.days import Columns, Floats, Indices
from rvppsim.markets.capacity import CapacityMarket
from rvppsim.markets.money import Terms
from rvppsim.markets.reserve import call_price
from rvppsim.optimization.model.compiled import CompiledAsset
from rvppsim.optimization.programs.program import Program
from rvppsim.strategies.situation import Situation

# Hours of a full call that a store may keep spare. The longest burst of the window is added to them.
_SPARE_HOURS = (0.0, 0.5, 1.5)


def add_call_risk(
    program: Program,
    problem: Situation,
    one: CompiledAsset,
    columns: Indices,
    values: Columns,
    uncertain: Collection[Reserve],
) -> Terms:
    """Split what the asset holds by the spare energy behind it. Returns each part's columns, and their cost in EUR."""
    costs: Terms = []
    for way, spare in one.spare.items():
        needs: Terms = []
        for reserve in (reserve for reserve in one.held if reserve.way == way and reserve in uncertain):
            hours, eur_per_mw = _cost_of_bursts(problem, one, reserve, values)
            if eur_per_mw.any():
                parts = [program.add_variables(len(spare)) for _ in hours]
                program.add_rows(
                    [(columns[one.held[reserve]], -1.0), *((part, 1.0) for part in parts)], lower=0, upper=0
                )
                needs += zip(parts, hours, strict=True)
                costs += zip(parts, eur_per_mw, strict=True)
        if needs:
            program.upper[columns[spare]] = np.inf
            program.add_rows([(columns[spare], -1.0), *needs], lower=0, upper=0)
    return costs


def _cost_of_bursts(problem: Situation, one: CompiledAsset, reserve: Reserve, values: Columns) -> tuple[Floats, Floats]:
    """The spare hours, and hours × periods of what a MW held is expected to lose, from the window's own calls."""
    errors, sign, period_hours = problem.source.errors, SIGNS[reserve.way], problem.day.period_hours
    shares, mean_share, price = errors[reserve.calls], values[reserve.calls], values[DAY_AHEAD_PRICE]
    hours = np.array([*_SPARE_HOURS, np.inf])
    queue, longest, pushed_out = np.zeros((len(hours), len(shares))), 0.0, []
    for burst in (shares - shares.mean(axis=0)).T * period_hours:
        queue = np.maximum(queue + burst, 0)
        pushed_out.append(np.maximum(queue - hours[:, None], 0))
        queue, longest = queue - pushed_out[-1], max(longest, queue[-1].max())
    out_mwh = np.transpose(pushed_out, (1, 2, 0))
    if longest < 1e-6:
        return hours, np.zeros(1)
    # Against the day-ahead price: what a call gains, and what imbalance against it loses.
    even = problem.markets.imbalance.expected_prices(price)[reserve.way == "up"] - price
    gain = sign * errors.get(price_of_calls(reserve.calls), np.zeros_like(shares))
    loss = sign * errors.get(IMBALANCE_PRICES[reserve.way == "up"], even)
    called_mwh = shares.sum() * period_hours
    expected_gain = np.maximum(sign * (call_price(values, reserve.calls) - price), 0)
    forfeited_share = (out_mwh * np.maximum(gain, 0)).sum(axis=(1, 2)) / max(
        (shares * np.maximum(gain, 0)).sum() * period_hours, 1e-9
    )
    beyond_eur = (out_mwh * np.maximum(loss - np.maximum(gain, 0), 0)).sum(axis=(1, 2)) / called_mwh
    missing_eur = out_mwh.sum(axis=(1, 2))[:, None] / called_mwh * _penalty_against(problem, one, reserve, values)
    hours[-1] = max(longest, _SPARE_HOURS[-1])
    return hours, (
        forfeited_share[:, None] * expected_gain + beyond_eur[:, None] + missing_eur
    ) * mean_share * period_hours


def _penalty_against(problem: Situation, one: CompiledAsset, reserve: Reserve, values: Columns) -> Floats | float:
    """Working against a call takes the power that backs the other direction, whose reserve then goes missing."""
    penalties = [0.0 * values[DAY_AHEAD_PRICE]]
    for other in (other for other in one.held if other.way != reserve.way):
        market = problem.markets.named[other.market]
        assert isinstance(market, CapacityMarket)
        penalties.append(market.missing_penalty_factor * values[problem.markets.prices[other.volume].name])
    return np.max(penalties, axis=0)
