"""The work behind `bid`: one day's offers, with nothing settled."""

import datetime as dt
import functools
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rvppsim.data.assemble import load_table
from rvppsim.errors import InputError, MissingDataError, RvppsimError, RvppsimWarning, explain_fault
from rvppsim.evaluation.progress import progress_bar
from rvppsim.evaluation.workers import workers
from rvppsim.results.results import BidResult
from rvppsim.results.tables import bid_tables
from rvppsim.results.verdicts import narrative
from rvppsim.results.verdicts.assumptions import bid_assumptions, forecasts_used, gate_assumptions
from rvppsim.simulation.book import offers_of
from rvppsim.simulation.day_inputs import DayInputs
from rvppsim.simulation.live import LiveGate
from rvppsim.simulation.setup import Setup
from rvppsim.strategies.base import Strategy
from rvppsim.strategies.bid import Bid
from rvppsim.study.inputs import name_of
from rvppsim.study.study import Study
from rvppsim.uncertainty.sample_source import SampleSource


def place_bids(
    study: Study,
    setup: Setup,
    strategies: Sequence[Strategy],
    date: dt.date,
    live: LiveGate,
    run: dict[str, Any],
    *,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> BidResult:
    inputs, sources = DayInputs(study, date), {}
    for strategy in strategies:
        if not strategy.is_yardstick:
            sources[strategy.name] = inputs.source(strategy.uncertainty)
            continue
        try:
            sources[strategy.name] = setup.foresee(inputs.recorded_day(), inputs.fine_day)
        except MissingDataError as error:
            message = f"'{strategy.name}' is left out, because it bids on the day itself. {error}"
            if all(other.is_yardstick for other in strategies):
                raise MissingDataError(message) from None
            warnings.warn(message, RvppsimWarning, stacklevel=2)
    tasks = [
        (one.name, functools.partial(_bid, live, setup, one, sources[one.name]))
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
                f"{bid.bound_eur - bid.profit_eur:,.0f} {study.currency} below the optimum.",
                RvppsimWarning,
                stacklevel=2,
            )
    closing = study.markets.gates[live.position]
    nothing = {name: np.zeros(len(inputs.day)) for name in study.markets.volumes}
    summary = bid_tables.summary_table(bids)
    timed_out = bool(summary["hit_time_limit"].any())
    origins = {
        name: {series: Counter([bands.origin]) for series, bands in source.bands.items()}
        for name, source in sources.items()
        if name not in run["yardsticks"]
    }
    run = run | {
        "repeatable": not timed_out,
        "budgets": {
            name: {series: list(periods) for series, periods in bid.budgets.items()} for name, bid in bids.items()
        },
        "verdict": narrative.bid_verdict(summary, run["yardsticks"], study.currency),
        "forecasts": forecasts_used(origins),
        "assumptions": [
            *(f"'{name}': {bid.caveat}" for name, bid in bids.items() if bid.caveat),
            *gate_assumptions(study, live),
            *bid_assumptions(study, strategies, setup.solver, timed_out, origins),
        ],
    }
    happened = {} if study.has_bands else study.recorded_for_bids.on(date)
    return BidResult(
        run,
        summary,
        bid_tables.offers_table([(name, bid.day, nothing | offers_of(bid, closing)) for name, bid in bids.items()]),
        bid_tables.schedule_table(bids),
        bid_tables.bands_table(sources, happened),
        bid_tables.worst_case_table(bids, sources),
        bid_steps=bid_tables.steps_table([(name, bid.day, bid.curve) for name, bid in bids.items()]),
    )


def _bid(live: LiveGate, setup: Setup, strategy: Strategy, source: SampleSource) -> Bid:
    try:
        return live.bid(setup, strategy, source)
    except RvppsimError:
        raise
    except Exception as error:
        raise InputError(f"Strategy '{strategy.name}' could not bid. {explain_fault(error)}") from error


def read_accepted(study: Study, table: Path | pd.DataFrame) -> pd.DataFrame:
    """Accepted volumes by period. The table may hold cleared prices and later forecasts too."""
    wanted = [
        *study.markets.volumes,
        *(price.name for price in study.markets.prices.values()),
        *study.columns.later_forecasts,
    ]
    frame = load_table(table, study.timezone, study.period_minutes, wanted, study.data.file_options(), fill_gaps=False)
    capacity_mw = sum(asset.capacity_mw for asset in study.assets)
    for name in frame.columns.intersection(study.markets.volumes):
        # One trade can take a position from one end of the portfolio's range to the other.
        if (too_large := frame[name].abs() > 2 * capacity_mw + 1e-6).any():
            raise InputError(
                f"{name_of(table, 'The table of accepted volumes')}: '{name}' is {frame[name][too_large].iloc[0]:g} at "
                f"{too_large.idxmax().isoformat()}, far beyond the assets' {capacity_mw:g} MW. Give volumes in MW."
            )
    return frame
