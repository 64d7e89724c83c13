"""The clock: one strategy lives through one day, on one path.

    D-1 09:00   D-1 12:00    D-1 15:00, 22:00   00:00 ... D 10:00 ... 24:00
    reserve     day-ahead    intraday           dispatch, intraday          settlement

A day's gates fall into the day before. That day noted at each of those times which state it expected at
midnight, and hands these outlooks over. So days can run one after the other, and still see each other as
they would on one timeline.
"""

from rvppsim.simulation.book import Book
from rvppsim.simulation.handover import Handover, Outlook, planned_closing
from rvppsim.simulation.operator import Operator
from rvppsim.simulation.outcome import Outcome
from rvppsim.simulation.timeline import GateCloses, StepEnds, TomorrowAsks, TradeCloses, timeline
from rvppsim.simulation.trader import Trader


def run_day(trader: Trader, operator: Operator, book: Book, yesterday: Handover) -> tuple[Outcome, tuple[Outlook, ...]]:
    """What the day realized, and its outlooks for the next."""
    markets, outlooks = book.markets, []
    # At a gate, the day before has not been settled.
    kept_promises = yesterday.kept_promises[:-1]
    for event in timeline(book.day, markets, operator.step_periods):
        match event:
            case GateCloses(position, minute):
                gate, outlook = markets.gates[position], yesterday.at(minute)
                for name in gate.auctions:
                    book.receive_forecasts(name)
                elapsed = operator.before_delivery(gate, outlook.expected) if minute >= 0 else None
                book.clear(gate, trader.bid(position, book, outlook, elapsed, kept_promises))
            case TradeCloses(market, periods, minute):
                book.receive_forecasts(market.name, periods)
                book.trade(market, periods, operator.best_trade(market, periods, yesterday.at(minute).expected))
            case StepEnds(periods):
                operator.run(periods, yesterday.left)
            case TomorrowAsks(minute):
                planned = planned_closing(trader.setup.portfolio, operator.bid)
                outlooks.append(Outlook(minute, planned, operator.expected_closing(yesterday.left)))
    return operator.settle(), tuple(outlooks)
