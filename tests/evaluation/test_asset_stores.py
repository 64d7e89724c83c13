"""A store's worth counts once, and the checks see through products and columns that are read."""

import pyomo.environ as pyo
import pytest

import rvppsim as rv


class Lake(rv.Asset):
    """`extra` names something more in its cost or its states."""

    extra: str = ""
    value: float | None = None

    def series(self):
        return [rv.UncertainSeries("inflow", "fall", maximum=10)]

    def reads(self):
        return ["dam_price"]

    def states(self):
        states = {"level": rv.State(200.0, 0, 400, stored_energy=True, value_eur_per_unit=self.value)}
        return states | ({"volume": rv.State(600.0, value_eur_per_unit=9)} if self.extra == "second state" else {})

    def build(self, block, day):
        block.power = power = pyo.Var(day.periods, bounds=(0, 10))
        block.spill = spill = pyo.Var(day.periods, bounds=(0, 10))
        block.level = level = pyo.Var(day.periods, bounds=(0, 400))
        inflow, last, lake = day.input("inflow"), day.periods.last(), rv.Store(day, level)
        block.balance = lake.balance(lambda t: inflow[t] - power[t] - spill[t])
        if self.extra == "second state":
            block.volume = pyo.Var(day.periods, bounds=(0, 1200))
            block.restates = rv.Store(day, block.volume).balance(lambda t: 3 * (inflow[t] - power[t] - spill[t]))
        block.kept, block.below, block.above = pyo.Var(), pyo.Var(bounds=(0, 400)), pyo.Var(bounds=(0, 400))
        block.keeps = pyo.Constraint(expr=block.kept == level[last] - lake.before(0))
        block.aims = pyo.Constraint(expr=level[last] + block.below - block.above == 200)
        costs = {
            "closing level": 80 * (lake.before(0) - level[last]),
            "closing level at a price": -day.input("dam_price")[last] * level[last],
            "daily variable": -80 * block.kept,
            "all flows": 80 * day.total(lambda t: power[t] + spill[t] - inflow[t]),
            "water used": 80 * day.total(power),
            "rent": -0.01 * day.total(level),
            "missed target": 30 * (block.below + block.above),
        }
        return rv.Operation(list(power.values()), costs.get(self.extra, 0))


def problems(**settings):
    return rv.check_asset(Lake(name="lake", capacity_mw=10, **settings))


@pytest.mark.parametrize(
    ("extra", "value", "words"),
    [
        ("closing level", None, "the day's mean price, and the cost"),
        ("closing level", 60, "its value of 60 EUR, and the cost"),
        ("closing level at a price", None, "the cost counts it again"),
        ("daily variable", None, "the cost counts it again"),
        ("all flows", None, "the cost counts it again"),
        ("water used", 80, "the cost counts it again"),
        ("second state", None, "'level' and 'volume'"),
    ],
)
def test_a_store_that_is_counted_twice_is_named(extra, value, words):
    (problem,) = problems(extra=extra, value=value)
    assert problem.startswith("counted_twice") and words in problem


@pytest.mark.parametrize(("extra", "value"), [("", 80), ("water used", 30), ("rent", None), ("missed target", None)])
def test_other_costs_on_a_store_raise_no_alarm(extra, value):
    assert problems(extra=extra, value=value) == []


class Engine(rv.Asset):
    hurts: str = "rise"
    pays_for_calls: bool = True

    def series(self):
        return [rv.UncertainSeries("fuel", self.hurts, maximum=80, unit="EUR/MWh")]

    def reads(self):
        return ["must_run"]

    def build(self, block, day):
        block.power = power = pyo.Var(day.periods, bounds=(0, 10))
        block.ceiling, block.floor = day.at_most(power, 10), day.at_least(power, day.input("must_run"))
        cost_eur = day.total(lambda t: day.input("fuel")[t] * (power[t] + int(self.pays_for_calls) * day.called_mw(t)))
        return rv.Operation(list(power.values()), cost_eur)


@pytest.mark.parametrize(
    ("settings", "typical", "checks"),
    [
        ({}, {}, []),
        ({"hurts": "fall"}, {}, ["series"]),
        ({"pays_for_calls": False}, {}, ["calls"]),
        ({}, {"must_run": 11}, ["ordinary_day"]),
    ],
)
def test_a_series_in_a_product_and_a_column_that_is_read_are_checked(settings, typical, checks):
    found = rv.check_asset(Engine(name="engine", capacity_mw=10, reserve_up_share=0.3, **settings), typical)
    assert [problem.partition(":")[0] for problem in found] == checks


def test_a_typical_market_price_is_refused():
    with pytest.raises(rv.InputError, match="set the markets' prices themselves"):
        rv.check_asset(Lake(name="lake", capacity_mw=10), {"dam_price": 50})
