"""The rows that tie what was sold to what the assets do. Bids, scenarios and dispatch all use them."""

from dataclasses import dataclass

import numpy as np

from rvppsim.days import Columns, Indices
from rvppsim.markets.markets import Markets
from rvppsim.markets.money import Flows, Terms
from rvppsim.markets.reserve import SIGNS
from rvppsim.optimization.model.compiled import CompiledPortfolio
from rvppsim.optimization.programs.program import Program


@dataclass(frozen=True)
class Shortfalls:
    """Columns by period for what the assets leave undone, and `rows` × periods that define them."""

    long: Indices
    short: Indices
    missing: dict[str, Indices]
    undelivered: dict[str, Indices]
    rows: Indices

    @property
    def of_reserve(self) -> list[Indices]:
        return [*self.missing.values(), *self.undelivered.values()]


def tie_to_assets(
    program: Program,
    flows: Flows,
    model: CompiledPortfolio,
    columns: Indices,
    sold: dict[str, Terms],
    calls: dict[str, Terms],
) -> Shortfalls:
    """`columns` is where the portfolio's own columns are. `sold` is by "energy", "up" and "down".

    held + missing = sold        delivered + undelivered = called        metered − sold − called = long − short
    """
    periods = len(model.totals["power_mw"])
    long, short = (program.add_variables(periods) for _ in range(2))
    model.forbid_calls(program, [way for way in SIGNS if not calls[way]], columns)
    metered: Terms = [(columns[model.totals["power_mw"]], 1.0)]
    position = list(sold["energy"])
    missing, undelivered, equations = {}, {}, []
    for way, sign in SIGNS.items():
        missing[way] = program.add_variables(periods)
        undelivered[way] = program.add_variables(periods, upper=np.inf if calls[way] else 0.0)
        delivered: Terms = [(columns[own], 1.0) for own in model.called(way)]
        held = columns[model.totals[f"reserve_{way}_mw"]]
        equations.append([(held, 1.0), (missing[way], 1.0), *_times(sold[way], -1.0)])
        equations.append([*delivered, (undelivered[way], 1.0), *_times(calls[way], -1.0)])
        if calls[way]:
            # Reserve that does not follow a call was not held, whatever else it was kept for.
            program.add_rows([(undelivered[way], 1.0), (missing[way], -1.0)], upper=0)
        metered += _times(delivered, sign)
        position += _times(calls[way], sign)
        flows.define(f"called_{way}_mw", calls[way])
    equations.append([*metered, *_times(position, -1.0), (long, -1.0), (short, 1.0)])
    rows = np.array([program.add_rows(terms, lower=0, upper=0) for terms in equations])
    flows.define("metered_mw", metered)
    flows.define("imbalance_mw", [(long, 1.0), (short, -1.0)])
    flows.sides["imbalance_mw"] = long, short
    return Shortfalls(long, short, missing, undelivered, rows)


def _times(terms: Terms, factor: float) -> Terms:
    return [(columns, coefficient * factor) for columns, coefficient in terms]


def largest_price(markets: Markets, model: CompiledPortfolio, values: Columns) -> float:
    """In EUR/MWh: the unit of the priorities' weights, which no money in a plan on these values can outweigh."""
    names = [
        *(price.name for price in markets.prices.values()),
        *(n for o in model.with_priced_inputs for n in o.columns),
    ]
    prices = [*markets.imbalance.expected_prices(values["dam_price"]), *(values[name] for name in names)]
    periods = len(values["dam_price"])
    dearest_cost = np.abs(model.program.gain).max(initial=0) * periods / 24
    return float(max(np.abs(prices).max(), dearest_cost, np.abs(model.stored_value(0.0)).max(initial=0), 1.0))
