"""The things that rvppsim does with a study. Each command is a few lines over one of them."""

import datetime as dt
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from rvppsim.data.history import History
from rvppsim.days import parse_date
from rvppsim.errors import InputError, RvppsimError, RvppsimWarning
from rvppsim.evaluation import runs, tuning
from rvppsim.evaluation.bidding import place_bids, read_accepted
from rvppsim.evaluation.replaying import PathDay, replay
from rvppsim.evaluation.sweeps import Sweep
from rvppsim.evaluation.variants import make_variants
from rvppsim.evaluation.walk import Plan, walk
from rvppsim.report.page import render_page
from rvppsim.results.folder import REPORT_FILE, Extends, ResultFolder, claimed
from rvppsim.results.provenance import describe_run, difference_from
from rvppsim.results.results import BidResult, EvaluationResult, SweepResult, TuneResult
from rvppsim.results.storage import load_result, result_files
from rvppsim.simulation.desk import Desk
from rvppsim.simulation.live import live_gate, measured_states
from rvppsim.study.file import load_study
from rvppsim.study.inputs import name_of, only_date
from rvppsim.study.study import Study
from rvppsim.uncertainty.samplers import Scenarios
from rvppsim.writing import write_atomically

StudyLike = Study | str | Path
Date = str | dt.date
# A folder, or a function that names one from the run's description.
Out = str | Path | Callable[[dict[str, Any]], Path] | None
R = TypeVar("R", bound=BidResult | SweepResult)

_DEFAULT_SAMPLES = 200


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
    loaded = _loaded(study)
    date = loaded.default_date() if day is None else parse_date(day)
    desk, chosen = Desk.of(loaded, "exact"), loaded.select(strategies)
    runs.check_dates(loaded, [date])
    desk.solver.check_usable()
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
    live = live_gate(loaded, desk, date, position, table, measured, name)
    run = describe_run("bid", loaded, chosen, desk.solver, arguments)
    how: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    return _kept(run, out, overwrite, lambda _: place_bids(loaded, desk, chosen, date, live, run, **how))


def evaluate(
    study: StudyLike,
    day: Date | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    actual: str | Path | pd.DataFrame | None = None,
    strategies: Sequence[str] | None = None,
    out: Out = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> EvaluationResult:
    """Bid one day, then dispatch and settle each bid on the same samples, or on one `actual` day.

    By default there are 200 samples, or one for each of the study's own scenarios.
    """
    loaded = _loaded(study)
    date, values, arguments = None if day is None else parse_date(day), None, {}
    if actual is None:
        sampler = loaded.active_sampler
        default = len(sampler.days) if isinstance(sampler, Scenarios) else _DEFAULT_SAMPLES
        samples = default if samples is None else runs.whole_rounds(loaded, samples)
    elif samples is not None:
        raise InputError("An actual day and samples cannot both be settled in one run. Give one of them.")
    else:
        table = actual if isinstance(actual, pd.DataFrame) else Path(actual)
        arguments["actual"] = frame = loaded.read_table(table)
        source = name_of(table, "The actual day")
        date = date or (loaded.default_date() if loaded.has_bands else only_date(frame, source))
        values = runs.given_day(loaded, History(frame, loaded.timezone, loaded.fine_minutes), date, source)
    dates = [date or loaded.default_date()]
    plan = Plan(loaded, Desk.of(loaded, "fast"), loaded.select(strategies), dates, samples, seed, values)
    return _walked("evaluate", plan, arguments, out, overwrite, jobs=jobs, scheduler=scheduler, progress=progress)


def backtest(
    study: StudyLike,
    first_day: Date,
    last_day: Date,
    *,
    samples: int | None = None,
    seed: int = 0,
    strategies: Sequence[str] | None = None,
    out: Out = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> EvaluationResult:
    """Calibrate, bid, dispatch and settle day by day, both days included, carrying the state on.

    Bids meet the days that really happened, or with `samples` that many sampled paths. With `out`,
    results are saved as they finish, and the same call resumes an interrupted run. A call that only
    adds strategies or later days to a finished folder runs only those.
    """
    plan = _backtest_plan(_loaded(study), first_day, last_day, samples, seed, strategies)
    return _walked("backtest", plan, {}, out, overwrite, jobs=jobs, scheduler=scheduler, progress=progress)


def tune(
    study: StudyLike,
    first_day: Date,
    last_day: Date,
    *,
    strategy: str | None = None,
    objective: str = "mean",
    budget_hours: Sequence[float] = tuning.BUDGET_HOURS,
    out: Out = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> TuneResult:
    """Search budgets and band levels of one robust strategy, for the `objective` "mean" or "cvar".

    `budget_hours` are the sizes to try: RO's budget, or MBRO's innermost one.
    """
    loaded = _loaded(study)
    dates = runs.dates_between(loaded, parse_date(first_day), parse_date(last_day))
    tuning.check_request(objective, len(dates))
    tried = tuning.candidates(loaded, strategy, budget_hours)
    plan = Plan(loaded, Desk.of(loaded, "fast", len(dates)), tried, dates)
    return _walked(
        "tune",
        plan,
        {"objective": objective},
        out,
        overwrite,
        lambda result: tuning.choose(result, tried, objective),
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )


def sweep(
    study: StudyLike,
    first_day: Date,
    last_day: Date,
    vary: Mapping[str, Iterable[Any]],
    *,
    samples: int | None = None,
    seed: int = 0,
    strategies: Sequence[str] | None = None,
    out: Out = None,
    overwrite: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> SweepResult:
    """Backtest every combination of the values in `vary`, on the same days and samples.

    Its keys are those of a study file: `{"assets.battery.energy_mwh": [10, 20], "assets.wind": ["on", "off"]}`.
    """
    variants = make_variants(study, vary)
    plans = {one.name: _backtest_plan(one.study, first_day, last_day, samples, seed, strategies) for one in variants}
    work = Sweep(variants, plans, {name: _described("backtest", plan, {}) for name, plan in plans.items()})
    run, how = work.describe(), {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    return _kept(run, out, overwrite, lambda folder: work.run(run, folder, **how))


def replay_path(folder: str | Path, study: StudyLike, *, strategy: str, day: Date, sample: int = 0) -> PathDay:
    """One day of one path of a finished run, period by period, exactly as it went.

    A folder keeps those tables for real days and its first three sampled paths. This runs any other again,
    from the state that the folder saved up to a week before.
    """
    return replay(Path(folder), _loaded(study), strategy, parse_date(day), sample)


def _backtest_plan(
    study: Study, first_day: Date, last_day: Date, samples: int | None, seed: int, strategies: Sequence[str] | None
) -> Plan:
    dates = runs.dates_between(study, parse_date(first_day), parse_date(last_day))
    return Plan(
        study,
        Desk.of(study, "fast", len(dates)),
        study.select(strategies),
        dates,
        runs.whole_rounds(study, samples),
        seed,
    )


def _described(command: str, plan: Plan, arguments: dict[str, Any]) -> dict[str, Any]:
    runs.check_plan(plan)
    arguments = {"first_day": plan.dates[0], "last_day": plan.dates[-1], "samples": plan.samples, **arguments}
    return describe_run(command, plan.study, plan.strategies, plan.desk.solver, arguments | {"seed": plan.seed})


def _loaded(study: StudyLike) -> Study:
    return study.up_to_date() if isinstance(study, Study) else load_study(study)


def _walked(
    command: str,
    plan: Plan,
    arguments: dict[str, Any],
    out: Out,
    overwrite: bool,
    finish: Callable[[EvaluationResult], Any] = lambda result: result,
    **how: Any,
) -> Any:
    run = _described(command, plan, arguments)

    def work(folder: ResultFolder | None) -> Any:
        ledger = walk(plan, folder, **how)
        try:
            return finish(runs.conclude(plan, ledger, run))
        except RvppsimError:
            # Too few days could be run, so there is nothing to resume.
            if folder is not None:
                folder.discard_parts()
            raise

    extends = None if command == "tune" else lambda earlier: not difference_from(earlier, run, plan.study)
    return _kept(run, out, overwrite, work, extends)


def _kept(
    run: dict[str, Any],
    out: Out,
    overwrite: bool,
    work: Callable[[ResultFolder | None], R],
    extends: Extends | None = None,
) -> R:
    """Do the work, or take it from a folder that has it, and leave the folder complete.

    A run that can be extended keeps its parts.
    """
    if out is None:
        return work(None)
    with claimed(out(run) if callable(out) else Path(out), run, overwrite=overwrite, extends=extends) as folder:
        if folder.is_complete:
            result = load_result(folder.path)
            message = f"{folder.path} already holds this run, so its results are shown. --overwrite runs it again."
            warnings.warn(message, RvppsimWarning, stacklevel=3)
            write_atomically(folder.path / REPORT_FILE, render_page(result))
        else:
            result = work(folder)
            files = result_files(result, None if extends is None else folder.archive())
            folder.publish(itertools.chain(files, [(REPORT_FILE, render_page(result))]))
    return result
