"""What a run assumed, in plain sentences."""

from collections.abc import Collection

from rvppsim.optimization.solver import Solver
from rvppsim.results.narrative import counted
from rvppsim.study.study import Study


def bid_assumptions(study: Study, solver: Solver, hit_time_limit: bool) -> list[str]:
    sentences = ["The data is synthetic: these figures show the method, and no real market."] * study.data.synthetic
    sentences += [study.data.note] * bool(study.data.note)
    if hit_time_limit:
        sentences.append("A solve hit its time limit, so this run is not repeatable.")
    accuracy = f"proved to {solver.gap * 100:g} %" if solver.solve == "exact" else "near-optimal, without proof"
    sentences.append(f"Bids are {accuracy} ({solver.name}), in {study.period_minutes}-minute periods.")
    return [*sentences, "The portfolio takes prices as given, and does not trade within the day."]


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
        sentences.append("Each bid used only what was known at noon the day before, and met the day that followed.")
    if not dispatch.replan:
        sentences.append("Dispatch keeps to the schedule, and departs from it only for physical limits and reserve.")
    elif dispatch.is_hindsight:
        sentences.append("Dispatch sees the whole day in advance. That is hindsight, so profits are optimistic.")
    else:
        sentences.append(f"Dispatch re-plans every {dispatch.step_minutes} minutes, and sees to the end of that step.")
    if has_yardstick:
        sentences.append("A yardstick is always dispatched in hindsight, knowing the calls too.")
    if study.fine_minutes != study.period_minutes:
        sentences.append(f"Bids are dispatched and settled in {study.fine_minutes}-minute periods.")
    if "imbalance_long_price" in recorded and study.imbalance.use_recorded_prices:
        sentences.append("Imbalance is settled at recorded prices, which dispatch never sees.")
    else:
        sentences.append(
            f"Imbalance is settled at the day-ahead price ∓ ({study.imbalance.spread_eur_per_mwh:g} EUR/MWh + "
            f"{study.imbalance.spread_share * 100:g} % of it), not at recorded prices."
        )
    if study.reserve is not None:
        if not {"activation_up_share", "activation_down_share"} & set(recorded):
            sentences.append("The data has no activation, so reserve is never called.")
        elif not {"activation_up_price", "activation_down_price"} <= set(recorded):
            sentences.append("Where the data has no activation price, called energy is settled at the day-ahead price.")
    return [*sentences, "Intervals between strategies are paired, and not adjusted for the number of pairs."]
