"""What a run assumed, in plain sentences."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from rvppsim.data.columns import (
    FORECAST_SUFFIX,
    IMBALANCE_PRICES,
    price_of_calls,
)
from rvppsim.dispatch.policy import has_own_plan
from rvppsim.markets.capacity import CapacityMarket
from rvppsim.markets.day_ahead import DayAheadMarket
from rvppsim.optimization.model.frame import qualified
from rvppsim.optimization.solvers.solver import Solver
from rvppsim.released import setting
from rvppsim.results.verdicts.narrative import counted
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.robust import RobustStrategy
from rvppsim.study.study import Study

# By strategy and series: on how many days each kind of forecast was used.
Origins = Mapping[str, Mapping[str, Counter[str]]]


def forecasts_used(origins: Origins) -> dict[str, dict[str, str]]:
    """Say, by strategy and series, which forecast was used."""

    def described(days: Counter[str]) -> str:
        if len(days) == 1:
            return next(iter(days))
        return " and ".join(f"{origin} on {counted(count, 'day')}" for origin, count in days.most_common())

    return {name: {series: described(days) for series, days in own.items()} for name, own in origins.items()}


def bid_assumptions(
    study: Study, strategies: Sequence[Strategy], solver: Solver, hit_time_limit: bool, origins: Origins
) -> list[str]:
    sentences = ["The data is synthetic: these figures show the method, and no real market."] * study.data.synthetic
    sentences += [study.data.note] * bool(study.data.note)
    sentences += study.caveats
    reserves = study.markets.reserves
    held = {one.market for asset in study.assets for one in qualified(asset, reserves)}
    if unheld := dict.fromkeys(one.market for one in reserves if one.market not in held):
        sentences.append(
            f"No asset may hold reserve for {_names(unheld)}, so none is sold there. Give an asset a reserve_up_share "
            "or a reserve_down_share, which are 0 by default, and check its reserve_products."
        )
    if hit_time_limit:
        sentences.append("A solve hit its time limit, so this run is not repeatable.")
    accuracy = f"proved to {solver.gap * 100:g} %" if solver.solve == "exact" else "near-optimal, without proof"
    sentences.append(f"Bids are {accuracy} ({solver.name}), in {study.period_minutes}-minute periods.")
    trades = "" if study.intraday else ", and does not trade within the day"
    sentences.append(f"The portfolio takes prices as given{trades}.")
    sized = [one for era in study.rules.eras for one in era.markets.auctions if one.lot_size_mw or one.min_bid_mw]
    has_curves = any(setting(one, "price_steps") for one in strategies)
    if any(
        getattr(one, "lead_minutes", None) is not None or (has_curves and isinstance(one, DayAheadMarket))
        for one in sized
    ):
        sentences.append(
            "Curves and continuous trades do not foresee lot sizes and minimum bids, which clearing applies."
        )
    recorded = () if study.has_bands else study.recorded.frame.columns
    if any(share in recorded for share in study.markets.call_shares) and any(study.portfolio.initial_states().values()):
        sentences.append(
            "Bids plan on the mean call. A store pays there for calls that come in bursts, as estimated from earlier "
            "days. A bid on scenarios sees each one's calls in advance instead, which flatters its promise."
        )
    if study.days_ahead:
        sentences.append(
            f"Plans look {counted(study.days_ahead, 'whole day')} past midnight, on forecasts from the past alone. "
            "There, on-off decisions are relaxed, and each store is valued with the others at their planned levels. "
            "A change in stored energy is still settled at each day's mean price."
        )
    if study.rules.turning_days:
        sentences.append(f"The markets' rules change on {', '.join(map(str, study.rules.turning_days))}.")
    sentences.append(_imbalance_expectation(study))
    if blind := [one.name for one in strategies if not setting(one, "expect_calls") and study.markets.call_shares]:
        sentences.append(f"Bids of {_names(blind)} expect no calls, as in the paper.")
    if curved := [one.name for one in strategies if setting(one, "price_steps") and not one.is_yardstick]:
        sentences.append(
            f"Day-ahead offers of {_names(curved)} are curves, in bid_steps.csv. The promise leaves out their gain."
        )
    return sentences + _forecast_sentences(forecasts_used(origins))


def _imbalance_expectation(study: Study) -> str:
    market, columns = study.imbalance, () if study.has_bands else study.recorded.frame.columns
    spread = f"{market.spread_eur_per_mwh:g} {study.currency}/MWh + {market.spread_share * 100:g} % of it"
    even, window_days = f"the day-ahead price ∓ ({spread})", study.uncertainty.window_days
    published = [name + FORECAST_SUFFIX for name in IMBALANCE_PRICES if name + FORECAST_SUFFIX in columns]
    learns = any(setting(era.markets.imbalance, "learn") for era in study.rules.eras)
    ways = [f"the columns {' and '.join(published)}"] * bool(published and market.use_recorded_prices)
    if learns and IMBALANCE_PRICES[0] in columns:
        ways.append(f"each side's mean distance from the day-ahead price over the last {window_days} days")
    if not ways:
        return f"For imbalance, bids and dispatch expect {even}." + " The data has no prices to learn from." * learns
    return (
        f"For imbalance, bids and dispatch expect {', or else '.join(ways)}. Even spreads fill any gap, and each side "
        f"is expected to lose at least {setting(market, 'min_spread_eur_per_mwh'):g} {study.currency}/MWh."
    )


def _forecast_sentences(used: Mapping[str, Mapping[str, str]]) -> list[str]:
    sharing: dict[str, list[str]] = {}
    for name, own in used.items():
        by_origin: dict[str, list[str]] = {}
        for series, origin in own.items():
            by_origin.setdefault(origin, []).append(series)
        sharing.setdefault(
            "; ".join(f"{', '.join(names)} from {origin}" for origin, names in by_origin.items()), []
        ).append(name)
    return [f"Forecasts{f' of {_names(names)}' * (len(sharing) > 1)}: {text}." for text, names in sharing.items()]


def _names(names: Collection[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def learning_assumptions(strategies: Sequence[Strategy], *, sampled: bool, one_day: bool) -> list[str]:
    automatic = [one.name for one in strategies if isinstance(one, RobustStrategy) and one.stated() is None]
    if not automatic or one_day or not sampled:
        return []
    return [f"The budgets of {_names(automatic)} learn from their misses on real days only, not on sampled paths."]


def market_assumptions(study: Study, cancelled_days: Mapping[str, int], *, sampled: bool) -> list[str]:
    markets, sentences = study.markets, []
    if len(markets.gates) > 1:
        sentences.append(
            "The promise is that of the day's first gate, at which every *_forecast column is taken to be known."
        )
    for name, market in markets.named.items():
        if isinstance(market, CapacityMarket) and market.pays_as_bid:
            sentences.append(
                f"'{name}' pays as bid. Its recorded price is taken as the marginal one, which offers do not move."
            )
    for market in markets.continuous:
        sentences.append(
            f"In '{market.name}', dispatch trades for every strategy on the latest forecasts, with no budget. It gets "
            "the recorded index, which is no price that anyone could bid at."
        )
    for name, days in cancelled_days.items():
        if days:
            sentences.append(
                f"'{name}' had no price in some or all periods of {counted(days, 'day')}, and traded nothing there."
            )
    if sampled and markets.intraday and study.active_sampler.uses_past_days:
        sentences.append("No intraday auction is cancelled in a sample.")
    return sentences


def evaluation_assumptions(
    study: Study, recorded: Collection[str], *, sampled: bool, source_days: int, one_day: bool, has_yardstick: bool
) -> list[str]:
    dispatch, sentences = study.dispatch, []
    if source_days:
        sentences.append(
            f"Samples come from {counted(source_days, 'past day')} that also made the bands, which flatters every "
            "strategy. The intervals allow for how few days that is. The clean test is a backtest on real days."
        )
    elif sampled:
        sentences.append(f"Samples come from the {type(study.active_sampler).__name__} sampler, not from real days.")
    elif not one_day:
        sentences.append("Each bid used only what was known at its gate, and met the day that followed.")
    if has_own_plan(dispatch):
        sentences.append(f"Dispatch follows the policy {type(dispatch).__name__}, which no bid or trade foresees.")
    if not dispatch.replan:
        sentences.append("Dispatch keeps to the schedule, and departs from it only for physical limits and reserve.")
    elif dispatch.is_hindsight:
        sentences.append("Dispatch sees the whole day in advance. That is hindsight, so profits are optimistic.")
    else:
        sentences.append(f"Dispatch re-plans every {dispatch.step_minutes} minutes, and sees to the end of that step.")
    if has_yardstick:
        sentences.append("A yardstick knows prices, output and calls at every gate, and is dispatched in hindsight.")
    if study.fine_minutes != study.period_minutes:
        sentences.append(f"Bids are dispatched and settled in {study.fine_minutes}-minute periods.")
    if "imbalance_long_price" in recorded and study.imbalance.use_recorded_prices:
        sentences.append("Imbalance is settled at recorded prices, which dispatch never sees.")
    else:
        sentences.append(
            f"Imbalance is settled at the day-ahead price ∓ ({study.imbalance.spread_eur_per_mwh:g} "
            f"{study.currency}/MWh + {study.imbalance.spread_share * 100:g} % of it), not at recorded prices."
        )
    return [
        *sentences,
        *_call_assumptions(study, recorded),
        "Intervals between strategies are paired. They allow for the number of pairs, "
        "and for days that resemble the day before.",
    ]


def _call_assumptions(study: Study, recorded: Collection[str]) -> list[str]:
    sentences, uncalled = [], []
    for name in dict.fromkeys(one.market for one in study.markets.reserves if one.calls):
        shares = [one.calls for one in study.markets.reserves if one.market == name and one.calls in recorded]
        if not shares:
            uncalled.append(name)
        elif not set(map(price_of_calls, shares)) <= set(recorded):
            sentences.append(
                f"Where '{name}' has no activation price, called energy is settled at the day-ahead price."
            )
    if uncalled:
        sentences.insert(0, f"The data has no activation for {_names(uncalled)}, so that reserve is never called.")
    return sentences
