"""A study's markets, taken together: their gates in order, and all their money."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rvppsim.assets.reserves import SIGNS, Reserve
from rvppsim.data.columns import IMBALANCE_PRICES, price_of_calls
from rvppsim.days import Columns, Day, Floats, Indices
from rvppsim.errors import InputError, suggest
from rvppsim.markets.base import Auction, Market, payments_of
from rvppsim.markets.capacity import CapacityMarket
from rvppsim.markets.day_ahead import DAY_AHEAD_VOLUME, DayAheadMarket
from rvppsim.markets.imbalance import ImbalanceMarket
from rvppsim.markets.impact import as_recorded, recorded_price
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.money import ONE_MW, Delivery, Payment, part_of, renamed
from rvppsim.markets.reserve import STANDARD, ReserveMarket, call_price
from rvppsim.optimization.programs.program import Program
from rvppsim.uncertainty.bands import UncertainSeries

# Results have these volumes and items even without a reserve market.
STANDARD_VOLUMES = (DAY_AHEAD_VOLUME, "reserve_up_mw", "reserve_down_mw")

_STANDARD_ITEMS = ("day_ahead_eur", "reserve_capacity_eur", "missing_reserve_eur", "activation_eur")
# Columns of the results that no market's item may take over.
_OTHER_MONEY = ("operating_cost_eur", "stored_energy_eur", "imbalance_cost_eur", "floor_eur")


@dataclass(frozen=True)
class Gate:
    """A gate holds the auctions that close together, by name. `minute` counts from the start of the delivery day."""

    minute: int
    auctions: Mapping[str, Auction]

    @property
    def volumes(self) -> list[str]:
        return [volume for auction in self.auctions.values() for volume in auction.prices()]


@dataclass(frozen=True)
class Markets:
    """This holds every market by name. There is always a `day_ahead` and an `imbalance`.

    `meters` has the assets behind each asset's and each connection's name.
    """

    named: Mapping[str, Market]
    meters: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def day_ahead(self) -> DayAheadMarket:
        return self._only(DayAheadMarket)[0]

    @property
    def reserve(self) -> ReserveMarket | None:
        market = self.named.get(STANDARD)
        return market if isinstance(market, ReserveMarket) else None

    @property
    def imbalance(self) -> ImbalanceMarket:
        return self._only(ImbalanceMarket)[0]

    @property
    def auctions(self) -> tuple[Auction, ...]:
        """These are all the markets that trade a volume, continuous ones included."""
        return tuple(self._only(Auction))

    @property
    def intraday(self) -> tuple[IntradayMarket, ...]:
        return tuple(self._only(IntradayMarket))

    @cached_property
    def continuous(self) -> tuple[IntradayMarket, ...]:
        """These are the continuous markets in the order in which they trade a period, the longest lead first."""
        continuous = (market for market in self.intraday if market.lead_minutes is not None)
        return tuple(sorted(continuous, key=lambda market: -(market.lead_minutes or 0)))

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        by_minute: dict[int, dict[str, Auction]] = {}
        for name, market in self.named.items():
            if isinstance(market, Auction) and not any(market is other for other in self.continuous):
                by_minute.setdefault(market.gate_minute, {})[name] = market
        return tuple(Gate(minute, by_minute[minute]) for minute in sorted(by_minute))

    @cached_property
    def prices(self) -> dict[str, UncertainSeries]:
        """This has the price of each volume that is traded."""
        return {volume: price for auction in self.auctions for volume, price in auction.prices().items()}

    @cached_property
    def delivers(self) -> dict[str, tuple[str, ...]]:
        """This says what each volume commits the portfolio to."""
        return {volume: tuple(auction.delivers(volume)) for auction in self.auctions for volume in auction.prices()}

    @cached_property
    def traded_in(self) -> dict[str, str]:
        """This names the market of each volume."""
        auctions = ((name, market) for name, market in self.named.items() if isinstance(market, Auction))
        return {volume: name for name, auction in auctions for volume in auction.prices()}

    @cached_property
    def reserves(self) -> tuple[Reserve, ...]:
        """This lists each direction of each capacity product, those up first."""
        markets = ((name, market) for name, market in self.named.items() if isinstance(market, CapacityMarket))
        found = [reserve for name, market in markets for reserve in market._reserves(name)]
        return tuple(reserve for way in SIGNS for reserve in found if reserve.way == way)

    @cached_property
    def call_shares(self) -> tuple[str, ...]:
        return tuple(reserve.calls for reserve in self.reserves if reserve.calls)

    @cached_property
    def in_merit_order(self) -> tuple[Reserve, ...]:
        """These are the products and directions whose offers have an energy price."""
        names = [
            name for name, market in self.named.items() if isinstance(market, ReserveMarket) and market._is_merit_order
        ]
        return tuple(reserve for reserve in self.reserves if reserve.market in names)

    @cached_property
    def with_impact(self) -> dict[str, Auction]:
        """This has each volume that moves its own price, and its market."""
        return {volume: auction for auction in self.auctions if auction._has_impact for volume in auction.prices()}

    def moved(self, values: Columns, sold_mw: Columns) -> Columns:
        """Return these values, with each price moved by what was sold. The recorded prices stay beside them."""
        moved = {}
        for volume, auction in self.with_impact.items():
            if volume in sold_mw:
                price = self.prices[volume].name
                moved[as_recorded(price)] = recorded_price(values, price)
                moved[price] = auction._moved(values, price, sold_mw[volume])
        return values | moved

    @property
    def volumes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*STANDARD_VOLUMES, *self.prices)))

    def volumes_of(self, kind: str) -> list[str]:
        return [volume for volume, kinds in self.delivers.items() if kind in kinds]

    @property
    def recorded_columns(self) -> tuple[str, ...]:
        """These are the optional history columns that settlement uses."""
        imbalance = IMBALANCE_PRICES if self.imbalance.use_recorded_prices else ()
        return (*imbalance, *self.call_shares, *map(price_of_calls, self.call_shares))

    def gate_of(self, name: str) -> Gate:
        """Return the gate at which the market of this name closes."""
        gates = {known: gate for gate in self.gates for known in gate.auctions}
        if name not in gates:
            why = "trades continuously, and has no gate" if self.named.get(name) in self.continuous else "is no gate"
            raise InputError(f"'{name}' {why}. A gate has the name of its auction. {suggest(name, gates)}")
        return gates[name]

    def add_to_bid(self, program: Program, volumes: Mapping[str, Indices], prices: Columns, day: Day) -> None:
        for name, market in self.named.items():
            with program.within("markets", name):
                market.add_to_bid(program, volumes, prices, day)

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        return [payment for market in self.named.values() for payment in payments_of(market, values, day)]

    def check_payments(self, values: Columns, day: Day) -> None:
        """Refuse money that a linear program would get wrong."""
        both_sides: dict[str, Floats | float] = {}
        for name, market in self.named.items():
            for payment in payments_of(market, values, day):
                where = f"Market '{name}': the payment '{payment.item}'"
                whole, side = part_of(payment.quantity)
                if payment.quantity not in self._quantities:
                    hint = suggest(payment.quantity, self._quantities)
                    raise InputError(f"{where} is on '{payment.quantity}', which is no quantity. {hint}")
                if np.shape(payment.eur_per_mwh) not in ((), (len(day),)) or not np.isfinite(payment.eur_per_mwh).all():
                    raise InputError(f"{where} needs a finite price: one number, or one for each of the day's periods.")
                _check_concave_parts(payment, where, day)
                if side:
                    first_kw = payment.eur_per_hour(np.full(len(day), 1e-3)) - payment.eur_per_hour(np.zeros(len(day)))
                    both_sides[whole] = both_sides.get(whole, 0.0) + first_kw * 1e3
        for whole, eur_per_mwh in both_sides.items():
            if np.max(eur_per_mwh) > 1e-9:
                raise InputError(
                    f"The markets' payments on the two sides of '{whole}' add up to an income, so going both ways "
                    f"at once would earn without limit. Pay it on '{whole}' itself, or state it in an asset's cost."
                )

    def calls_mw(self, accepted: Columns, actual: Columns) -> dict[Reserve, Floats]:
        """Return what is called of each product that can be."""
        products = {name: market for name, market in self.named.items() if isinstance(market, ReserveMarket)}
        by_way = {name: market.calls_mw(accepted, actual) for name, market in products.items()}
        return {reserve: by_way[reserve.market][reserve.way] for reserve in self.reserves if reserve.calls}

    def settle(self, delivery: Delivery) -> dict[str, float]:
        """Return every market's items."""
        return by_item(self.settle_each(delivery))

    def settle_each(self, delivery: Delivery) -> dict[str, dict[str, float]]:
        """Return the money by market and item.

        A call that was not delivered forfeits whatever it would gain.
        """
        settled: dict[str, dict[str, float]] = {}
        for key, market in self.named.items():
            settled[key] = {}
            for name, money in market.settle(delivery).items():
                if not name.endswith("_eur") or "profit" in name:
                    raise InputError(
                        f"{type(market).__name__} names an item '{name}'. End it in '_eur', without 'profit'."
                    )
                settled[key][f"market_{name}" if name in _OTHER_MONEY else name] = money
        for reserve, eur in self._gains_of_undelivered_calls(delivery):
            market = self.named[reserve.market]
            assert isinstance(market, ReserveMarket)
            settled[reserve.market][market._call_item] = settled[reserve.market].get(market._call_item, 0.0) - eur
        return settled

    def undelivered_mw(self, delivery: Delivery, moved_mw: Mapping[Reserve, Floats]) -> dict[Reserve, Floats]:
        """Return what was not delivered of each call, given how far the assets moved for it.

        A move counts only as far as the portfolio was not out of balance against it, apart from the calls.
        """
        unmoved = {
            reserve: np.maximum(delivery.quantity_mw(reserve.called) - mw, 0) for reserve, mw in moved_mw.items()
        }
        own_imbalance_mw = delivery.imbalance_mw + sum(SIGNS[reserve.way] * mw for reserve, mw in unmoved.items())
        undelivered = {}
        for reserve, mw in moved_mw.items():
            # Products that were called together share that imbalance by their moves.
            together_mw = sum(other_mw for other, other_mw in moved_mw.items() if other.way == reserve.way)
            against_mw = np.clip(-SIGNS[reserve.way] * own_imbalance_mw, 0, together_mw)
            undelivered[reserve] = unmoved[reserve] + against_mw * mw / np.maximum(together_mw, 1e-9)
        return undelivered

    def _gains_of_undelivered_calls(self, delivery: Delivery) -> Iterator[tuple[Reserve, float]]:
        """What each undelivered call earned beyond never having been made, in the periods where it did."""

        def paid_eur_per_h(mw: Floats) -> Floats:
            return mw * np.where(mw > 0, *self.imbalance._moved_prices(delivery.actual, mw))

        imbalance_mw = delivery.imbalance_mw
        for reserve in (reserve for reserve in self.reserves if reserve.calls):
            signed_mw = SIGNS[reserve.way] * delivery.quantity_mw(reserve.quantity("undelivered_mw"))
            with_call = signed_mw * call_price(delivery.actual, reserve.calls) + paid_eur_per_h(imbalance_mw)
            imbalance_mw = imbalance_mw + signed_mw
            gain_eur_per_h = np.maximum(with_call - paid_eur_per_h(imbalance_mw), 0)
            yield reserve, float(gain_eur_per_h.sum()) * delivery.day.period_hours

    def unseen_items(self, delivery: Delivery) -> list[str]:
        """Return the items in which a market's own `settle` departs from the payments that bids and dispatch saw."""
        unseen = []
        for market in self.named.values():
            if type(market).settle is not Market.settle:
                settled, seen = market.settle(delivery), Market.settle(market, delivery)
                unseen += [name for name in settled | seen if abs(settled.get(name, 0) - seen.get(name, 0)) > 1e-6]
        return unseen

    @cached_property
    def _quantities(self) -> list[str]:
        names = ["metered_mw", "export_mw", "import_mw", "imbalance_mw", "long_mw", "short_mw", ONE_MW]
        names += [f"{name}_{end}_mw" for name in self.meters for end in ("metered", "export", "import")]
        names += [
            *self.volumes,
            *(f"called_{way}_mw" for way in SIGNS),
            *(reserve.called for reserve in self.reserves if reserve.calls),
            *(reserve.quantity("undelivered_mw") for reserve in self.reserves if reserve.calls),
        ]
        for volume, kinds in self.delivers.items():
            names += [
                renamed(volume, end) for end in (("sold_mw", "bought_mw") if "energy" in kinds else ("missing_mw",))
            ]
        return names

    def _only(self, kind: type) -> list:
        return [market for market in self.named.values() if isinstance(market, kind)]


def by_item(by_market: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """Add up the markets' money for each item."""
    items = dict.fromkeys(_STANDARD_ITEMS, 0.0)
    for of_market in by_market.values():
        for name, money in of_market.items():
            items[name] = items.get(name, 0.0) + money
    return items


def _check_concave_parts(payment: Payment, where: str, day: Day) -> None:
    impact, curve = payment.impact_eur_per_mwh_per_mw, payment.curve
    if impact is not None and not (
        np.shape(impact) in ((), (len(day),)) and 0 <= np.min(impact) <= np.max(impact) < np.inf
    ):
        raise InputError(f"{where} needs a finite impact of 0 or more: one number, or one for each period.")
    if curve is not None and not (callable(curve) and np.shape(curve(np.zeros(len(day)))) == (len(day),)):
        raise InputError(
            f"{where} needs a curve that takes an array of MW by period, and returns EUR an hour for each."
        )
    if (impact is not None or curve is not None) and payment.quantity.endswith("_undelivered_mw"):
        raise InputError(
            f"{where} is on undelivered energy, which takes one price for each MWh. Give no impact or curve."
        )
