"""One bid against one day, with no later gate: for estimates and checks."""

from rvppsim.days import Columns, Day, resample
from rvppsim.markets.markets import Gate, Markets
from rvppsim.optimization.model.portfolio import Portfolio, States
from rvppsim.simulation.book import Book
from rvppsim.simulation.dispatch_model import DispatchModels
from rvppsim.simulation.operator import Operator
from rvppsim.simulation.outcome import Outcome
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.standing import Standing
from rvppsim.study.study import Dispatch
from rvppsim.uncertainty.sample_source import IMBALANCE_PRICES


def run_bid(
    portfolio: Portfolio,
    markets: Markets,
    dispatch: Dispatch,
    bid: Bid,
    day: Day,
    actual: Columns,
    forecast: Columns,
    opening: States | None = None,
    *,
    standing: Standing | None = None,
    models: DispatchModels | None = None,
    rough: bool = False,
) -> Outcome:
    """Every volume that the bid left open clears at once, and nothing is traded after that.

    `opening` has the real state of the assets that do not open as the bid expects.
    """
    standing, opening = standing or Standing(), bid.opening | (opening or {})
    if markets.continuous:
        markets = Markets({name: one for name, one in markets.named.items() if one not in markets.continuous})
    expected = {name: one for name, one in forecast.items() if name not in IMBALANCE_PRICES}
    book = Book(markets, portfolio, day, actual, expected)
    book.accepted |= {name: resample(mw, len(day)) for name, mw in standing.accepted.items() if name in book.accepted}
    book.clear(
        Gate(0, {name: one for gate in markets.gates[standing.gate :] for name, one in gate.auctions.items()}), bid
    )
    operator = Operator(portfolio, dispatch, book, models, rough=rough)
    for first in range(0, len(day), operator.step_periods):
        operator.run(slice(first, min(first + operator.step_periods, len(day))), opening)
    return operator.settle()
