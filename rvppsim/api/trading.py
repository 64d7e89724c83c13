"""Bidding at one gate, and watching the clock run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rvppsim.api.running import Date, Out, StudyLike, kept, study_of
from rvppsim.days import parse_date
from rvppsim.evaluation import runs
from rvppsim.evaluation.bidding import place_bids, read_accepted
from rvppsim.results.folders.provenance import describe_run
from rvppsim.results.results import BidResult
from rvppsim.simulation.live import live_gate, measured_states
from rvppsim.simulation.setup import Setup
from rvppsim.study.inputs import name_of


def bid(
    study: StudyLike,
    day: Date | None = None,
    *,
    gate: str | None = None,
    accepted: str | Path | pd.DataFrame | None = None,
    state: Mapping[str, float] | None = None,
    strategies: Sequence[str] | None = None,
    out: Out = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> BidResult:
    """Bid one day with each strategy: the day of the bands, or by default the history's last day.

    `gate` names an auction, by default the day's first. `accepted` is a table of the volumes that earlier
    gates accepted, and `state` what was measured at this one, such as `{"battery.stored_mwh": 12}`.
    With `out`, the tables, run.json and report.html are written to that folder.
    """
    loaded = study_of(study)
    date = loaded.default_date() if day is None else parse_date(day)
    setup, chosen = Setup.of(loaded, "exact"), loaded.select(strategies)
    runs.check_dates(loaded, [date])
    setup.solver.check_usable()
    arguments: dict[str, Any] = {"first_day": date, "last_day": date}
    position = 0 if gate is None else loaded.markets.gates.index(loaded.markets.gate_of(gate))
    given = accepted if accepted is None or isinstance(accepted, pd.DataFrame) else Path(accepted)
    table, measured = (
        None if given is None else read_accepted(loaded, given),
        measured_states(loaded.portfolio, state or {}),
    )
    if position or measured or table is not None:
        arguments |= {"gate": list(loaded.markets.gates[position].auctions), "accepted": table, "state": measured}
    name = "the table of accepted volumes" if given is None else name_of(given, "the table of accepted volumes")
    live = live_gate(loaded, setup, date, position, table, measured, name)
    run = describe_run("bid", loaded, chosen, setup.solver, arguments)
    how: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    return kept(run, out, overwrite, lambda _: place_bids(loaded, setup, chosen, date, live, run, **how))
