"""The self-check of money: each market's, and the sums that make the profit."""

from collections.abc import Iterator

import numpy as np

from rvppsim.audit.tables import DayTables
from rvppsim.days import Floats, fill_missing
from rvppsim.markets.base import Auction, Market, payments_of
from rvppsim.markets.contracts import ContractForDifference, Hedge
from rvppsim.markets.day_ahead import DayAheadMarket
from rvppsim.markets.grid_fees import GridFees
from rvppsim.markets.imbalance import ImbalanceMarket
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.reserve import ReserveMarket

_NO_ITEMS = ("imbalance_cost_eur", "profit_eur")
_IMPACT = "impact_eur_per_mwh_per_mw"
_IMBALANCE_AS_RECORDED = ("imbalance_long_price_as_recorded", "imbalance_short_price_as_recorded")


def check_money(tables: DayTables) -> Iterator[str]:
    yield from _check_moved_prices(tables)
    forfeited_eur_per_h = _forfeited(tables)
    for name, market in tables.markets.named.items():
        # What an override of settle() pays is stated nowhere else.
        if type(market).settle is Market.settle:
            eur_per_h = _earned(tables, name, market) - forfeited_eur_per_h.get(name, 0.0)
            right_eur = np.sum(eur_per_h) * tables.day.period_hours
            yield from tables.differs(f"the money of '{name}'", tables.markets_eur.get(name, 0.0), right_eur)
    row, own_eur = tables.row, 0.0
    for item in ("operating_cost_eur", "stored_energy_eur"):
        own_eur += row[item]
        yield from tables.differs(item, row[item], sum(asset.row[item] for asset in tables.assets.values()))
    yield from tables.differs("the profit", row["profit_eur"], sum(tables.markets_eur.values()) + own_eur)
    items = (name for name in row if name.endswith("_eur") and name not in _NO_ITEMS)
    yield from tables.differs("the sum of the items", sum(row[name] for name in items), row["profit_eur"])


def _check_moved_prices(tables: DayTables) -> Iterator[str]:
    """Every payment is recomputed at the prices in the tables, so each must be the recorded one, rightly moved."""
    periods = tables.periods
    for market in tables.markets.named.values():
        sold = {price.name: volume for volume, price in market.prices().items()} if isinstance(market, Auction) else {}
        if isinstance(market, ImbalanceMarket):
            sold = dict.fromkeys(("imbalance_long_price", "imbalance_short_price"), "imbalance_mw")
        for price, volume in sold.items():
            mw, impact, depth_mw = periods[volume], tables.stated(market, _IMPACT), tables.stated(market, "depth_mw")
            if (recorded := periods.get(f"{price}_as_recorded")) is None:
                has_impact = (impact is not None and np.any(impact)) or depth_mw is not None
                yield from tables.differs(f"the impact on {price}", 0.0, float(has_impact))
                continue
            right = recorded - (0.0 if impact is None else impact * mw)
            right = right if depth_mw is None else np.where(recorded > 0, recorded * (1 - mw / depth_mw), recorded)
            yield from tables.differs(price, np.nan_to_num(periods[price]), np.nan_to_num(right))


def _earned(tables: DayTables, name: str, market: Market) -> Floats:
    """A market's money in EUR an hour, by period. Only a user's own market is asked for its payments."""
    periods, dam_price = tables.periods, tables.periods["dam_price"]
    match market:
        case _ if type(market).__module__.partition(".")[0] != "rvppsim":
            pass
        case DayAheadMarket() | IntradayMarket():
            mw, price = (periods[f"{'dam' if name == 'day_ahead' else name}_{end}"] for end in ("mw", "price"))
            return mw * fill_missing(price, 0.0) - market.fee_eur_per_mwh * np.abs(mw)
        case ImbalanceMarket():
            return _for_imbalance(tables, periods["imbalance_mw"])
        case ReserveMarket():
            return _for_reserve(tables, name, market)
        case ContractForDifference():
            eur_per_mwh = np.clip(market.strike_eur_per_mwh - dam_price, 0 if market.one_way else -np.inf, np.inf)
            eur_per_mwh *= market.paid_below_zero | (dam_price >= 0)
            return market.share * eur_per_mwh * _quantity(tables, f"{market.asset}_metered_mw")
        case Hedge():
            is_covered = np.isin(tables.day.times.hour, market.hours or range(24))
            return market.volume_mw * (market.strike_eur_per_mwh - dam_price) * is_covered
        case GridFees():
            mw = _quantity(tables, f"{market.prefix}metered_mw")
            return np.where(mw > 0, -market.grid.export_fee_eur_per_mwh, market.grid.import_fee_eur_per_mwh) * mw
    values = periods | {price.name: _price(tables, price.name) for price in tables.markets.prices.values()}
    values |= {name: np.nan_to_num(price) for name, price in periods.items() if name.endswith("_as_recorded")}
    values |= {name.removesuffix("_as_recorded"): periods[name] for name in _IMBALANCE_AS_RECORDED if name in periods}
    payments = payments_of(market, values, tables.day)
    eur_per_h = np.zeros(len(dam_price))
    for payment, mw in ((payment, _quantity(tables, payment.quantity)) for payment in payments):
        eur_per_h += payment.eur_per_mwh * mw + (0 if payment.curve is None else payment.curve(mw))
        eur_per_h -= 0 if payment.impact_eur_per_mwh_per_mw is None else payment.impact_eur_per_mwh_per_mw * mw**2
    return eur_per_h


def _for_imbalance(tables: DayTables, mw: Floats) -> Floats:
    real_mw = tables.periods["imbalance_mw"]
    long_price, short_price = (tables.periods[f"imbalance_{side}_price"] for side in ("long", "short"))
    impact = tables.stated(tables.markets.imbalance, _IMPACT)
    # The tables' prices are those of the real imbalance, which any other would have moved otherwise.
    return mw * (np.where(mw > 0, long_price, short_price) - (0 if impact is None else impact) * (mw - real_mw))


def _for_reserve(tables: DayTables, name: str, market: ReserveMarket) -> Floats:
    periods, eur_per_h = tables.periods, np.zeros(len(tables.day))
    for stem in (volume.removesuffix("_mw") for volume in market.prices()):
        price = _price(tables, f"{stem}_price")
        capacity_eur_per_h = periods[f"{stem}_mw"] * periods.get(f"{stem}_offer_price", price)
        called_mw, undelivered_mw = (
            sum(
                periods[product.quantity(ending)]
                for product in tables.markets.reserves
                if product.volume == f"{stem}_mw"
            )
            for ending in ("called_mw", "undelivered_mw")
        )
        eur_per_h += capacity_eur_per_h - market.undelivered_fine_eur_per_mwh * undelivered_mw
        if market.undelivered_forfeits_capacity:
            eur_per_h -= np.maximum(capacity_eur_per_h, 0) * undelivered_mw / np.maximum(called_mw, 1e-12)
        eur_per_h -= periods[f"{stem}_missing_mw"] * market.missing_penalty_factor * np.maximum(price, 0)
    for reserve in (reserve for reserve in tables.markets.reserves if reserve.market == name):
        price = _price(tables, reserve.calls.removesuffix("share") + "price")
        eur_per_h += periods[reserve.quantity("called_mw")] * (price if reserve.way == "up" else -price)
    return eur_per_h


def _forfeited(tables: DayTables) -> dict[str, Floats]:
    """By market: what its undelivered calls gained over never having been made."""
    imbalance_mw, forfeited = tables.periods["imbalance_mw"], dict[str, Floats]()
    for reserve in (reserve for reserve in tables.markets.reserves if reserve.calls):
        mw = tables.periods[reserve.quantity("undelivered_mw")] * (1 if reserve.way == "up" else -1)
        gain = mw * _price(tables, reserve.calls.removesuffix("share") + "price")
        gain += _for_imbalance(tables, imbalance_mw) - _for_imbalance(tables, imbalance_mw + mw)
        forfeited[reserve.market] = forfeited.get(reserve.market, 0.0) + np.maximum(gain, 0)
        imbalance_mw = imbalance_mw + mw
    return forfeited


def _price(tables: DayTables, column: str) -> Floats:
    """The day-ahead price stands in where there is none."""
    price = tables.periods.get(column, tables.periods["dam_price"])
    return np.where(np.isnan(price), tables.periods["dam_price"], price)


def _quantity(tables: DayTables, name: str) -> Floats:
    periods, (stem, _, side) = tables.periods, name.removesuffix("_mw").rpartition("_")
    if name in ("called_up_mw", "called_down_mw"):
        return periods.get(f"reserve_{side}_called_mw", 0 * periods[name])
    if name in periods:
        return periods[name]
    if side == "metered":
        return np.sum([tables.assets[asset].periods["power_mw"] for asset in tables.markets.meters[stem]], axis=0)
    if side == "one":
        return np.ones(len(tables.day))
    whole = {"sold": stem, "bought": stem, "long": "imbalance", "short": "imbalance"}.get(side)
    whole = whole or (f"{stem}_metered" if stem else "metered")
    return np.maximum(_quantity(tables, f"{whole}_mw") * (1 if side in ("sold", "long", "export") else -1), 0)
