"""Running variants of a strategy or of a study on the same days."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rvppsim.api.running import Date, Out, StudyLike, backtest_plan, described, kept, study_of, walked
from rvppsim.days import parse_date
from rvppsim.evaluation import runs, tuning
from rvppsim.evaluation.sweeps import Sweep
from rvppsim.evaluation.variants import make_variants
from rvppsim.evaluation.walk import Plan
from rvppsim.results.results import SweepResult, TuneResult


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
    loaded = study_of(study)
    dates = runs.dates_between(loaded, parse_date(first_day), parse_date(last_day))
    tuning.check_request(objective, len(dates))
    tried = tuning.candidates(loaded, strategy, budget_hours)
    plan = Plan(loaded, tried, dates)
    return walked(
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
    plans = {one.name: backtest_plan(one.study, first_day, last_day, samples, seed, strategies) for one in variants}
    work = Sweep(variants, plans, {name: described("backtest", plan, {}) for name, plan in plans.items()})
    run, how = work.describe(), {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    return kept(run, out, overwrite, lambda folder: work.run(run, folder, **how))
