"""The work behind `bid`: one day's offers, with nothing settled."""

import datetime as dt
import functools
import warnings
from collections.abc import Sequence
from typing import Any

from rvppsim.errors import MissingDataError, RvppsimWarning
from rvppsim.evaluation.progress import progress_bar
from rvppsim.evaluation.workers import workers
from rvppsim.results import bid_tables, narrative
from rvppsim.results.assumptions import bid_assumptions
from rvppsim.results.results import BidResult
from rvppsim.simulation.gate import Gate
from rvppsim.simulation.tasks import Desk
from rvppsim.strategies.base import Strategy
from rvppsim.study.study import Study


def place_bids(
    study: Study,
    desk: Desk,
    strategies: Sequence[Strategy],
    date: dt.date,
    run: dict[str, Any],
    *,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> BidResult:
    gate, sources = Gate(study, date), {}
    for strategy in strategies:
        if not strategy.is_yardstick:
            sources[strategy.name] = gate.source(strategy.uncertainty)
            continue
        try:
            sources[strategy.name] = desk.foresee(gate.recorded_day(), gate.fine_day)
        except MissingDataError as error:
            message = f"'{strategy.name}' is left out, because it bids on the day itself. {error}"
            if all(other.is_yardstick for other in strategies):
                raise MissingDataError(message) from None
            warnings.warn(message, RvppsimWarning, stacklevel=2)
    opening = study.portfolio.initial_states()
    tasks = [
        (one.name, functools.partial(desk.bid, one, sources[one.name], opening))
        for one in strategies
        if one.name in sources
    ]
    finished = {}
    with workers(jobs, scheduler, most=len(tasks)) as runner, progress_bar(len(tasks), shown=progress) as advance:
        for name, bid in runner(tasks):
            finished[name] = bid
            advance(1, False)
    bids = {name: finished[name] for name in sources}
    for name, bid in bids.items():
        if bid.caveat:
            warnings.warn(f"'{name}': {bid.caveat}", RvppsimWarning, stacklevel=2)
        if bid.hit_time_limit:
            warnings.warn(
                f"'{name}' hit the time limit. Its bid is the best one found, and may be up to "
                f"{bid.bound_eur - bid.profit_eur:,.0f} EUR below the optimum.",
                RvppsimWarning,
                stacklevel=2,
            )
    summary = bid_tables.summary_table(bids)
    timed_out = bool(summary["hit_time_limit"].any())
    run = run | {
        "repeatable": not timed_out,
        "budgets": {
            name: {series: list(periods) for series, periods in bid.budgets.items()} for name, bid in bids.items()
        },
        "verdict": narrative.bid_verdict(summary, run["yardsticks"]),
        "assumptions": bid_assumptions(study, desk.solver, timed_out),
    }
    happened = {} if study.has_bands else study.recorded_for_bids.on(date)
    return BidResult(
        run,
        summary,
        bid_tables.volumes_table(bids),
        bid_tables.schedule_table(bids),
        bid_tables.bands_table(sources, happened),
        bid_tables.worst_case_table(bids, sources),
    )
