"""What a feature costs, in processor time against the same run without it."""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import fmean
from unittest import mock

import pyomo.environ as pyo

import rvppsim as rv
from experiments.benchmark.inputs import Inputs
from rvppsim.simulation import day_run

_CHECKED = (
    ("hornsrev_2017", "2017-06-01", "2017-08-31"),
    ("spain_2018", "2018-06-01", "2018-06-30"),
    ("denmark_stack", "2026-04-01", "2026-04-30"),
    ("germany_2024", "2024-10-01", "2024-10-21"),
)


def against_going_without(inputs: Inputs) -> None:
    if inputs.cases is None:
        print("Skipped: it needs RVPPSIM_REFERENCE_DATA.")
        return
    spain = inputs.history().replace(
        assets=[rv.Wind(name="wind", capacity_mw=50), rv.Solar(name="pv", capacity_mw=50)],
        reserve=None,
        uncertainty=rv.ForecastErrors(),
        imbalance=rv.ImbalanceMarket(learn=True),
        strategies=[rv.Deterministic(name="plain"), rv.Newsvendor(name="newsvendor")],
    )

    def bids(name: str) -> list[rv.BidResult]:
        return [rv.bid(spain, f"2025-11-{day:02}", strategies=[name]) for day in range(1, 15)]

    compare("a newsvendor bid", partial(bids, "plain"), partial(bids, "newsvendor"))
    germany = rv.load_study(inputs.cases / "germany_2024_reserve")
    june, battery = partial(rv.backtest, first_day="2024-06-01", last_day="2024-06-30"), germany.assets[0]
    store = germany.replace(reserve=None, assets=[battery.replace(energy_mwh=40, initial_energy_mwh=20)])
    compare("a day's look-ahead", partial(june, store), partial(june, store.replace(look_ahead_hours=24)))
    stack = rv.load_study(inputs.cases / "denmark_stack")
    april = partial(rv.backtest, first_day="2026-04-01", last_day="2026-04-14", strategies=["deterministic"])
    compare("a second product", partial(april, stack.replace(other_markets={})), partial(april, stack))


class _Engine(rv.Asset):
    exponent: int

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        block.power_mw = power = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        # Either way it costs 75 EUR/MWh at its full power of 20 MW.
        cost_eur = day.total(lambda t: 1500 * (power[t] / self.capacity_mw) ** self.exponent)
        return rv.Operation(list(power.values()), cost_eur)


def quadratic_cost(_: Inputs, days: int = 14) -> None:
    """Backtests of an engine with a quadratic cost against one with a linear cost, on a synthetic history."""
    wind = rv.Wind(name="wind", capacity_mw=50)
    battery = rv.Battery(name="battery", capacity_mw=10, energy_mwh=30, initial_energy_mwh=15, charge_efficiency=0.9)
    for minutes, others in product((60, 15), ([], [wind, battery])):
        history = rv.synthetic_history("2025-09-01", 30 + days, minutes)
        study = partial(rv.Study, timezone="Europe/Madrid", period_minutes=minutes, history=history)
        linear, squared = (
            partial(rv.backtest, study(assets=[engine, *others]), "2025-10-01", f"2025-10-{days:02}")
            for engine in (_Engine(name="engine", capacity_mw=20, exponent=exponent) for exponent in (1, 2))
        )
        compare(f"{minutes} minutes, {'with wind and a battery' if others else 'alone'}", linear, squared)


def environment_step(_: Inputs) -> None:
    """An agent's step on a lone battery by the hour, in a first episode, against an hour of a backtest."""
    battery = rv.Battery(name="battery", capacity_mw=10, energy_mwh=20, initial_energy_mwh=10, charge_efficiency=0.9)
    history, days = rv.synthetic_history("2025-09-01", 60, 60), ("2025-10-01", "2025-10-25")
    study = partial(rv.Study, timezone="Europe/Madrid", period_minutes=60, history=history, assets=[battery])

    def episode() -> None:
        env, is_over = rv.TradingEnv(study(), *days), False
        env.reset(), env.action_space.seed(0)
        while not is_over:
            is_over = env.step(env.action_space.sample())[2]

    compare(f"{25 * 24} steps with random actions", lambda: rv.backtest(study(), *days), episode, rounds=3)


def self_check(inputs: Inputs) -> None:
    """The share of a real backtest that goes on checking it."""
    for case, *days in _CHECKED if inputs.cases else ():
        study = rv.load_study(inputs.cases / case)
        with mock.patch.object(day_run, "check_day", _Timed(day_run.check_day)) as check:
            started = time.process_time()
            result = rv.backtest(study, *days, strategies=[study.strategies[0].name])
        found = [note for note in result.notes if note.code == "self_check_failed"]
        share = check.seconds / (time.process_time() - started)
        print(f"{case}: {100 * share:.1f} % of the time, {len(found)} findings")


class _Timed:
    def __init__(self, work: Callable) -> None:
        self._work, self.seconds = work, 0.0

    def __call__(self, *arguments: object) -> object:
        started = time.process_time()
        result = self._work(*arguments)
        self.seconds += time.process_time() - started
        return result


def price_impact(inputs: Inputs, days: int = 7) -> None:
    """Deterministic backtests whose every price moves, against the same that take prices as given."""
    if inputs.cases is None:
        print("Skipped: it needs RVPPSIM_REFERENCE_DATA.")
        return
    for case, month in (("denmark_stack", "2026-04"), ("germany_2024", "2024-06"), ("hornsrev_2017", "2017-06")):
        study = rv.load_study(inputs.cases / case)
        study = study.replace(strategies=[rv.Deterministic(name="deterministic")])
        moved = study.replace(
            day_ahead=study.day_ahead.replace(impact_eur_per_mwh_per_mw=0.02),
            imbalance=study.imbalance.replace(impact_eur_per_mwh_per_mw=0.2),
            reserve=study.reserve and study.reserve.replace(depth_mw=200),
            other_markets={name: market.replace(depth_mw=200) for name, market in study.other_markets.items()},
        )
        backtest = partial(rv.backtest, first_day=f"{month}-01", last_day=f"{month}-{days:02}", jobs=1)
        compare(case, partial(backtest, study), partial(backtest, moved))


def compare(name: str, without: Callable[[], object], having: Callable[[], object], rounds: int = 1) -> None:
    """The first run of each reads the files and makes the forecasts, so only the later `rounds` are timed."""
    seconds = []
    for work in (without, having) * (1 + rounds):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    without_s, having_s = fmean(seconds[2::2]), fmean(seconds[3::2])
    print(f"{name}: {having_s:.3g} s against {without_s:.3g} s, {having_s / without_s:.2f} times", flush=True)
