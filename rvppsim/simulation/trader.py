"""A strategy at the gates of one day."""

import hashlib
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from rvppsim.days import resample
from rvppsim.simulation.book import Book
from rvppsim.simulation.handover import Outlook, opening_from
from rvppsim.simulation.setup import Setup
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.strategies.standing import Elapsed, Standing
from rvppsim.uncertainty.later_gates import at_later_gate
from rvppsim.uncertainty.sample_source import SampleSource

_MOST_SHARED = 400


class SharedBids:
    """Paths that reach a gate alike share one bid. A bid depends on its key alone, so sharing changes no result."""

    def __init__(self) -> None:
        self._bids: OrderedDict[Hashable, Bid] = OrderedDict()

    def get(self, key: Hashable) -> Bid | None:
        if key in self._bids:
            self._bids.move_to_end(key)
        return self._bids.get(key)

    def put(self, key: Hashable, bid: Bid) -> None:
        self._bids[key] = bid
        if len(self._bids) > _MOST_SHARED:
            self._bids.popitem(last=False)


@dataclass(frozen=True)
class Trader:
    """`source` is what the day's first gate knew. Later gates add what the book has shown since."""

    setup: Setup
    strategy: Strategy
    source: SampleSource
    shared: SharedBids | None = None
    first_bid: Bid | None = None

    def bid(
        self, gate: int, book: Book, outlook: Outlook, elapsed: Elapsed | None, kept_promises: tuple[bool, ...] = ()
    ) -> Bid:
        earlier, periods = book.plan, len(self.source.day)
        # A state that the day's first bid chose stays as chosen.
        chosen = outlook.planned if earlier is None else earlier.planned_opening or earlier.opening
        planned = {
            asset: {name: chosen[asset][name] if value is None else value for name, value in own.items()}
            for asset, own in outlook.planned.items()
        }
        opening = opening_from(self.setup.portfolio, planned, outlook.expected)
        accepted, cleared, forecasts = (
            {name: resample(values, periods) for name, values in known.items()}
            for known in (book.traded, book.cleared_prices, book.later_forecasts)
        )
        arrays = [*accepted.values(), *cleared.values(), *forecasts.values(), *([elapsed.x] if elapsed else [])]
        digest = hashlib.sha256(np.concatenate([[], *arrays]).tobytes()).digest()
        key = (self.source.day.date, gate, repr((planned, opening, kept_promises, earlier and earlier.budgets)), digest)
        if self.shared is not None and (bid := self.shared.get(key)) is not None:
            return bid
        source = self.source
        if gate and not self.strategy.is_yardstick:
            source = at_later_gate(source, cleared, forecasts, elapsed.periods if elapsed else 0)
        standing = Standing(gate, planned, accepted, earlier, elapsed, kept_promises=kept_promises)
        bid = (None if gate else self.first_bid) or self.setup.bid(self.strategy, source, opening, standing)
        if self.shared is not None:
            self.shared.put(key, bid)
        return bid
