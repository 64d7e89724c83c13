"""The helpers that assets are written with."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.assets.base import in_period
from tests.builders import hours, one_day, promised


class Tank(rv.Asset):
    """Lossless storage of 10 MWh, sound unless `fault` names a mistake."""

    goals = ("closing",)

    opening_mwh: float = 0.0
    backed_hours: float = 1.0
    fault: str = ""

    def states(self):
        return {"level": rv.State(self.opening_mwh, 0, 10, stored_energy=True)}

    def build(self, block, day):
        block.power = power = pyo.Var(day.periods)
        index = range(len(day.periods)) if self.fault == "plain range" else day.periods
        level = pyo.Var(index, bounds=None if self.fault == "no bounds" else (0, 10))
        block.add_component("levl" if self.fault == "other name" else "level", level)
        block.ceiling, block.floor = day.at_most(power, self.capacity_mw), day.at_least(power, -self.capacity_mw)
        store = rv.Store(day, level)
        block.balance = store.balance(
            lambda t: -power[t] - day.called_mw(t), loss_share_per_day=2 * (self.fault == "percent")
        )
        block.backing = store.backing(self.backed_hours, up=1, down=-1 if self.fault == "signed" else 1)
        block.closing = store.closing()
        return rv.Operation(list(power.values()))


def tank(**settings):
    return Tank(name="tank", capacity_mw=20, reserve_up_share=1, reserve_down_share=1, **settings)


def test_an_asset_made_of_helpers_alone_passes_the_checks():
    assert rv.check_asset(tank(opening_mwh=5)) == []


@pytest.mark.parametrize(("way", "opening_mwh"), [("up", 2), ("down", 8)])
@pytest.mark.parametrize("backed_hours", [0.25, 2])
def test_what_flows_in_later_in_a_period_backs_nothing_at_its_start(way, opening_mwh, backed_hours):
    asset = tank(opening_mwh=opening_mwh, backed_hours=backed_hours)
    study = one_day([asset], {"dam_price": 50, f"reserve_{way}_price": hours(0, {0: 10})})
    assert promised(study) == approx(10 * 2 / backed_hours)  # more if only the period's end counted


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("plain range", "day.periods"),
        ("no bounds", "bounds="),
        ("other name", "Did you mean 'level'"),
        ("percent", "below 1"),
        ("signed", "not negative"),
    ],
)
def test_a_misused_store_says_what_to_change(fault, words):
    with pytest.raises(rv.InputError, match=f"Asset 'tank'.*{words}"):
        promised(one_day([tank(fault=fault)], {"dam_price": 50}))


def test_a_value_by_period_may_be_given_in_any_usual_form():
    model = pyo.ConcreteModel()
    model.one, model.many = pyo.Var(initialize=7), pyo.Var(range(2), initialize={0: 0, 1: 7})
    forms = [7, np.float64(7), [0, 7], np.array([0, 7]), {1: 7}, lambda t: 7 * t, model.one, model.many]
    assert [pyo.value(in_period(form, 1)) for form in forms] == [7] * len(forms)
    for whole_day in (2 * model.one, model.many[1]):
        assert in_period(whole_day, 0) is whole_day
