"""What a feature costs, in processor time against the same run without it."""

import time
from collections.abc import Callable
from functools import partial

import rvppsim as rv
from experiments.benchmark.inputs import Inputs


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

    _compare("a newsvendor bid", partial(bids, "plain"), partial(bids, "newsvendor"))
    germany = rv.load_study(inputs.cases / "germany_2024_reserve")
    june, battery = partial(rv.backtest, first_day="2024-06-01", last_day="2024-06-30"), germany.assets[0]
    store = germany.replace(reserve=None, assets=[battery.replace(energy_mwh=40, initial_energy_mwh=20)])
    _compare("a day's look-ahead", partial(june, store), partial(june, store.replace(look_ahead_hours=24)))
    stack = rv.load_study(inputs.cases / "denmark_stack")
    april = partial(rv.backtest, first_day="2026-04-01", last_day="2026-04-14", strategies=["deterministic"])
    _compare("a second product", partial(april, stack.replace(other_markets={})), partial(april, stack))

    def fleet(count: int) -> Callable[[], object]:
        sizes = [{"name": f"battery{number}", "energy_mwh": 20 + number} for number in range(count)]
        study = germany.replace(
            assets=[battery.replace(**own) for own in sizes],
            strategies=[rv.MBRO(name="mbro", preset="balanced")],
            solver=rv.Solver(solve="fast"),
        )
        return partial(rv.bid, study, "2024-06-15")

    _compare("an MBRO bid for ten batteries", fleet(1), fleet(10))


def _compare(name: str, without: Callable[[], object], having: Callable[[], object]) -> None:
    """The first run of each reads the files and makes the forecasts, so the second times bids and dispatch."""
    seconds = []
    for work in (without, having, without, having):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    print(f"{name}: {seconds[3]:.3g} s against {seconds[2]:.3g} s, {seconds[3] / seconds[2]:.2f} times", flush=True)
