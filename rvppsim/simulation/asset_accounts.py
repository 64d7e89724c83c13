"""What each asset earned on one day, market by market."""

from collections.abc import Iterator

import numpy as np

from rvppsim.assets.renewable import Wind
from rvppsim.assets.reserves import SIGNS
from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.days import Floats, resample
from rvppsim.markets.base import payments_of
from rvppsim.markets.money import meter_of, part_of, renamed
from rvppsim.markets.reserve import call_price
from rvppsim.optimization.model.compiled import CompiledAsset
from rvppsim.simulation.outcome import Outcome

PORTFOLIO = "(portfolio)"
# A column of the assets' table that holds one market's money starts with this.
FROM = "from_"
# And one that says by how much a goal was missed starts with this.
MISSED = "missed_goal_"
# The columns of a wind or solar plant's curtailment, by cause. Each cause takes what the ones before it leave.
CURTAILED_BY = {cause: f"curtailed_for_{cause}_mwh" for cause in ("calls", "reserve", "grid", "price", "balance")}
_NOISE_MW = 1e-9
_AT_LIMIT_MW = 1e-4


def asset_rows(outcome: Outcome) -> list[dict[str, float]]:
    """A row for each asset, and a last one for the portfolio, which makes the profits add up.

    An asset earns each trade that moved its plan, at that trade's price, and the reserve that it held and delivered.
    Its departures from its traded plan are settled as imbalance. The rest of a market's money, such as fees and
    penalties, is shared by how much each asset took part in that market. Only a market in which none did is left
    to the portfolio.
    """
    assets, hours = outcome.model.assets.assets, outcome.day.period_hours
    totals_eur = {name: sum(items.values()) for name, items in outcome.by_market.items()}
    earned_eur, used_mwh = ({name: np.zeros(len(assets)) for name in totals_eur} for _ in range(2))
    parts = list(_parts(outcome))
    for market, mw, price in parts:
        earned_eur[market] += mw @ price * hours
        used_mwh[market] += np.abs(mw).sum(axis=1) * hours
    _, behind_imbalance_mw, price_gap = parts[-1]
    rows = [
        _own_figures(outcome, asset) | _plant_figures(outcome, asset, -float(behind_mw @ price_gap) * hours)
        for asset, behind_mw in zip(assets, behind_imbalance_mw, strict=True)
    ]
    left = dict.fromkeys((name for row in rows for name in row), np.nan)
    rows = [left | row for row in rows]
    for name, total_eur in totals_eur.items():
        weights = used_mwh[name] if len(assets) > 1 else np.ones(len(assets))
        rest_eur = (total_eur - earned_eur[name].sum()) * (weights.sum() > 1e-6)
        shares_eur = earned_eur[name] + rest_eur * weights / max(weights.sum(), 1e-12)
        if name != "grid" or total_eur:
            for row, eur in zip([*rows, left], [*shares_eur, total_eur - shares_eur.sum()], strict=True):
                row[f"{FROM}{name}_eur"] = 0.0 if abs(eur) < 1e-7 else float(eur)
    left["profit_eur"] = 0.0
    for row in (*rows, left):
        row["profit_eur"] += sum(eur for name, eur in row.items() if name.startswith(FROM))
    return [*rows, left]


def _parts(outcome: Outcome) -> Iterator[tuple[str, Floats, Floats]]:
    """A market's name, MW by asset and period, and the price that they are paid. The last is imbalance's cost."""
    markets, view, delivery, x = outcome.markets, outcome.view, outcome.delivery, outcome.x
    assets, periods = outcome.model.assets.assets, len(outcome.day)

    def by_asset(values: list[Floats]) -> Floats:
        return np.array(values).reshape(len(assets), periods)

    run_mw = by_asset([asset.power_mw.at(x) for asset in assets])
    plans = [
        by_asset([resample(planned["power_mw"], periods) for planned in bid.schedule.values()]) for bid in view.plans
    ]
    trades = [
        (name, auction, plan)
        for gate, plan in zip(markets.gates, plans, strict=False)
        for name, auction in gate.auctions.items()
    ]
    traded_mw = np.zeros_like(run_mw)
    for name, auction, plan_mw in (*trades, *((market.name, market, run_mw) for market in markets.continuous)):
        for volume, series in auction.prices().items():
            if "energy" in markets.delivers[volume]:
                own_mw = _split(delivery.accepted[volume], plan_mw - traded_mw, run_mw - traded_mw) * (
                    auction.most_mw(outcome.day) > 0
                )
                own_mw *= np.isfinite(outcome.world.actual[series.name])
                traded_mw = traded_mw + own_mw
                yield name, own_mw, delivery.actual[series.name]
    nothing = np.zeros(periods)
    for reserve in markets.reserves:
        price = delivery.actual.get(
            renamed(reserve.volume, "offer_price"), delivery.actual[markets.prices[reserve.volume].name]
        )
        held_mw = by_asset([x[asset.held[reserve]] if reserve in asset.held else nothing for asset in assets])
        yield reserve.market, held_mw, price / len(markets.delivers[reserve.volume])
        called_mw = by_asset([x[asset.called[reserve]] if reserve in asset.called else nothing for asset in assets])
        yield reserve.market, called_mw, SIGNS[reserve.way] * call_price(delivery.actual, reserve.calls)
    meters = {meter_of(name): behind for name, behind in markets.meters.items()} | {
        "metered_mw": list(outcome.power_mw)
    }
    for name, market in markets.named.items():
        for payment in payments_of(market, delivery.actual, outcome.day):
            whole, side = part_of(payment.quantity)
            if whole in meters:
                own_mw = by_asset([mw * (asset in meters[whole]) for asset, mw in outcome.power_mw.items()])
                if side:
                    # One side of a meter is shared by the assets that ran that way.
                    own_mw = np.maximum(side * own_mw, 0)
                    own_mw *= delivery.quantity_mw(payment.quantity) / np.maximum(own_mw.sum(axis=0), _NOISE_MW)
                yield name, own_mw, payment.eur_per_mwh + nothing
    # Departures that cancel each other change hands at the day-ahead price. Those behind the imbalance bear its cost.
    departures_mw, imbalance_mw, price = run_mw - traded_mw, delivery.imbalance_mw, delivery.actual[DAY_AHEAD_PRICE]
    behind_mw = np.maximum(departures_mw * np.sign(imbalance_mw), 0)
    behind_mw *= imbalance_mw / np.maximum(behind_mw.sum(axis=0), np.abs(imbalance_mw) + _NOISE_MW)
    yield "imbalance", departures_mw, price
    yield (
        "imbalance",
        behind_mw,
        np.where(imbalance_mw > 0, *markets.imbalance._moved_prices(delivery.actual, imbalance_mw)) - price,
    )


def _split(accepted_mw: Floats, planned_mw: Floats, run_mw: Floats) -> Floats:
    """By asset: its part of a trade. What was traded beyond the plan goes to the assets that then ran that way."""
    beyond_mw = accepted_mw - planned_mw.sum(axis=0)
    weights = np.maximum((run_mw - planned_mw) * np.sign(beyond_mw), 0) + _NOISE_MW * (np.abs(planned_mw) + 1e-3)
    return planned_mw + beyond_mw * weights / np.maximum(weights.sum(axis=0), 1e-15)


def _own_figures(outcome: Outcome, asset: CompiledAsset) -> dict[str, float]:
    """Its profit so far is its own cost and the change in what it stores."""
    x, hours, power_mw = outcome.x, outcome.day.period_hours, outcome.power_mw[asset.name]
    produced_mw = np.maximum(power_mw, 0)
    values = [value for value in outcome.book_values if value.asset == asset.name]
    stored_eur, cost_eur = sum(value.closing_eur - value.opening_eur for value in values), outcome.cost_eur(asset)
    return {
        "profit_eur": stored_eur - cost_eur,
        "produced_mwh": produced_mw.sum() * hours,
        "consumed_mwh": (produced_mw - power_mw).sum() * hours,
        "produced_value_eur": outcome.delivery.actual[DAY_AHEAD_PRICE] @ produced_mw * hours,
        "curtailed_mwh": np.nan
        if asset.curtailed_mw is None
        else np.maximum(asset.curtailed_mw.at(x), 0).sum() * hours,
        "cycles": _cycles(asset, x),
        "capacity_mw": asset.asset.capacity_mw,
        "operating_cost_eur": -cost_eur,
        "stored_energy_eur": stored_eur,
        "book_value_eur": sum(value.closing_eur for value in values),
        **{MISSED + goal: outcome.missed_goals.get((asset.name, goal), 0.0) for goal in asset.asset.goals},
        **_wear(outcome, asset),
    }


def _plant_figures(outcome: Outcome, asset: CompiledAsset, imbalance_cost_eur: float) -> dict[str, float]:
    """For a plant that loses what it does not make: what that was worth, and why it was curtailed."""
    if asset.curtailed_mw is None or (asset.states and not isinstance(asset.asset, Wind)):
        return {}
    x, hours, price = outcome.x, outcome.day.period_hours, outcome.delivery.actual[DAY_AHEAD_PRICE]
    left_mw = np.maximum(asset.curtailed_mw.at(x), 0)
    figures = {
        "imbalance_cost_eur": imbalance_cost_eur,
        "curtailed_value_eur": price @ left_mw * hours,
        "baseload_eur_per_mw": price.sum() * hours,
        "hours": len(price) * hours,
    }
    most_mw = {
        "calls": sum(x[columns] for reserve, columns in asset.called.items() if reserve.way == "down"),
        "reserve": _uncalled_up_mw(asset, x),
        "grid": left_mw * _is_at_export_limit(outcome, asset),
        "price": left_mw * (price < getattr(asset.asset, "cost_eur_per_mwh", 0.0)),
        "balance": left_mw,
    }
    for cause, column in CURTAILED_BY.items():
        taken_mw = np.minimum(np.maximum(most_mw[cause], 0), left_mw)
        figures[column], left_mw = taken_mw.sum() * hours, left_mw - taken_mw
    return figures


def _uncalled_up_mw(asset: CompiledAsset, x: Floats) -> Floats | float:
    held, called = (
        sum(x[columns] for reserve, columns in group.items() if reserve.way == "up")
        for group in (asset.held, asset.called)
    )
    return held - called


def _is_at_export_limit(outcome: Outcome, asset: CompiledAsset) -> Floats:
    """A limit must also leave room for the up reserve behind it, and for the return of what is called down."""
    portfolio, x, assets = outcome.view.portfolio, outcome.x, outcome.model.assets.assets
    meters = [(portfolio.grid, list(outcome.power_mw)), *((own, own.assets) for own in portfolio.connections.values())]
    is_full = np.zeros(len(outcome.day), bool)
    for meter, names in meters:
        if meter.export_limit_mw is not None and asset.name in names:
            behind = [other for other in assets if other.name in names]
            used_mw = sum(outcome.power_mw[other.name] + _uncalled_up_mw(other, x) for other in behind)
            down = (columns for other in behind for reserve, columns in other.called.items() if reserve.way == "down")
            is_full |= used_mw + sum(x[columns] for columns in down) >= meter.export_limit_mw - _AT_LIMIT_MW
    return is_full.astype(float)


def _cycles(asset: CompiledAsset, x: Floats) -> float:
    """How often its first store was emptied: all that the level fell, over its usable range."""
    for name, state in asset.states.items():
        usable_mwh = state.maximum - state.minimum
        if state.stored_energy and 0 < usable_mwh < np.inf:
            levels = np.concatenate([[asset.opening(x, name)], x[asset.variables[name]]])
            return float(np.maximum(levels[:-1] - levels[1:], 0).sum() / usable_mwh)
    return np.nan


def _wear(outcome: Outcome, asset: CompiledAsset) -> dict[str, float]:
    """The wear that was settled, under both of its released names, and the plan's estimate of it."""
    if asset.name not in outcome.wear:
        return {}
    counted_eur, planned_eur = outcome.wear[asset.name][0], float(outcome.x[asset.variables["wear_eur"]][0])
    return {"wear_eur": counted_eur, "rainflow_wear_eur": counted_eur, "planned_wear_eur": planned_eur}
