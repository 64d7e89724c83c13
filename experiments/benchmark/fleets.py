"""How the time grows with a fleet, and what solving it in groups gives up."""

from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np

import rvppsim as rv
from experiments.benchmark.features import compare
from experiments.benchmark.inputs import Inputs

_SOLVERS = "rvppsim.optimization.solvers"
_GERMAN_DAYS, _DANISH_DAYS = ("2024-06-10", "2024-06-12"), ("2026-03-10", "2026-03-12")


def scaling(inputs: Inputs) -> None:
    """MBRO bids with reserve in Germany."""
    if inputs.cases is None:
        print("Skipped: it needs RVPPSIM_REFERENCE_DATA.")
        return
    germany = _germany(inputs)
    one, ten, hundred = (_alike(germany, count) for count in (1, 10, 100))

    def bids(study: rv.Study) -> Callable[[], object]:
        return lambda: [rv.bid(study, f"2024-{month:02}-15") for month in (3, 6, 9, 12)]

    def days(study: rv.Study) -> Callable[[], object]:
        return partial(rv.backtest, study, *_GERMAN_DAYS)

    def from_nothing() -> None:
        with mock.patch(f"{_SOLVERS}.fleet_start.fleet_basis", return_value=None):
            days(ten)()

    compare("four bids for ten batteries", bids(one), bids(ten), rounds=3)
    compare("four bids for ten farms and batteries", bids(_with_farms(one)), bids(_with_farms(ten)), rounds=3)
    compare("three days of ten batteries", days(one), days(ten), rounds=3)
    compare("the same without the bids' start from one that stands for all", days(ten), from_nothing)
    compare("three days of 100 batteries, against ten", days(ten), days(hundred), rounds=2)
    compare("the same for mixed batteries", days(_mixed(germany, 10)), days(_mixed(germany, 100)))


def loss_in_groups(inputs: Inputs) -> None:
    """What three days' bids promise in groups, and with the fleet solved whole."""
    if inputs.cases is None:
        print("Skipped: it needs RVPPSIM_REFERENCE_DATA.")
        return
    germany, denmark = _germany(inputs), rv.load_study(inputs.cases / "denmark_stack")
    for label, study, days in (
        ("alike", _alike(germany, 24), _GERMAN_DAYS),
        ("mixed", _mixed(germany, 24), _GERMAN_DAYS),
        ("mixed, with a farm each", _with_farms(_mixed(germany, 24)), _GERMAN_DAYS),
        ("mixed, with Danish calls", _mixed(denmark.replace(strategies=denmark.strategies[:1]), 24), _DANISH_DAYS),
    ):
        grouped = rv.backtest(study, *days).results
        with mock.patch(f"{_SOLVERS}.fleet_groups._LEAST_ROWS", np.inf):
            whole = rv.backtest(study, *days).results
        promised, realized = (
            100 * (grouped[column].sum() / whole[column].sum() - 1) for column in ("promised_profit_eur", "profit_eur")
        )
        print(f"24 batteries, {label}: groups promise {promised:+.2f} %, and realize {realized:+.2f} %", flush=True)


def _germany(inputs: Inputs) -> rv.Study:
    study = rv.load_study(inputs.cases / "germany_2024_reserve")
    return study.replace(strategies=[rv.MBRO(name="mbro", preset="balanced")], solver=rv.Solver(solve="fast"))


def _alike(study: rv.Study, count: int) -> rv.Study:
    """The study's battery, each time with one more MWh."""
    battery = study.assets[0]
    return study.replace(assets=[battery.replace(name=f"battery{n}", energy_mwh=20 + n) for n in range(count)])


def _mixed(study: rv.Study, count: int) -> rv.Study:
    """Batteries of 1 to 50 MW and 1 to 4 hours, with their own losses, costs and shares of reserve."""
    rng, batteries = np.random.default_rng(1), []
    for number in range(count):
        mw = float(rng.choice([1, 2, 5, 10, 20, 50]))
        mwh, efficiency = mw * rng.uniform(1, 4), rng.uniform(0.88, 0.97)
        battery = study.assets[0].replace(
            name=f"battery{number}",
            capacity_mw=mw,
            energy_mwh=mwh,
            initial_energy_mwh=mwh * rng.uniform(0.3, 0.7),
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
            cost_eur_per_mwh=rng.uniform(2, 30),
            reserve_up_share=float(rng.choice([0, 0.5, 1])),
            reserve_down_share=float(rng.choice([0.5, 1])),
        )
        batteries.append(battery)
    return study.replace(assets=batteries)


def _with_farms(study: rv.Study) -> rv.Study:
    """Each farm has the same weather a little later, so that their bands differ."""
    history, farms = study.recorded.frame, []
    for number in range(len(study.assets)):
        name, later = f"wind{number}", history[["wind", "wind_forecast"]].shift(4 * number).bfill()
        history = history.assign(**{name: later["wind"], f"{name}_forecast": later["wind_forecast"]})
        farms.append(rv.Wind(name=name, capacity_mw=50, cost_eur_per_mwh=15, reserve_down_share=0.05))
    return study.replace(assets=[*study.assets, *farms], history=history)
