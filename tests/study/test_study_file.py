"""A study file becomes the objects that it describes, or is refused before any solve."""

import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import day_table, history_study, one_day, write_study

pytestmark = pytest.mark.filterwarnings("ignore:.*lies well outside:rvppsim.RvppsimWarning")

BANDS = day_table(dam_price=50, dam_price_low_1=40, reserve_up_price=1, reserve_down_price=1, wind=8, wind_low_1=6)
WIND = '[assets.wind]\ntype = "wind"\ncapacity_mw = 10\n'
BATTERY = '[assets.store]\ntype = "battery"\ncapacity_mw = 10\nenergy_mwh = 20\n'
STRATEGY = "[strategies.mine]\n"


@pytest.fixture
def load(tmp_path):
    return lambda text, **tables: rv.load_study(write_study(tmp_path, text, **(tables or {"bands": BANDS})))


def test_every_table_reaches_its_object(load):
    study = load(
        WIND
        + """
[markets.day_ahead]
lot_size_mw = 0.1
[markets.reserve]
block_hours = 4
[markets.imbalance]
spread_share = 0.3
[grid]
export_limit_mw = 7
[dispatch]
replan = false
[solver]
gap = 0.01
[sampler]
type = "bands"
[strategies.mine]
type = "MBRO"
Budgets-Hours = [2]
per_series = { wind = [3], reserve_up_price = [0], reserve_down_price = [0] }
"""
    )
    assert study.assets == (rv.Wind(name="wind", capacity_mw=10),)
    (strategy,) = study.strategies
    assert (strategy.name, strategy.budgets_hours, strategy.per_series["wind"]) == ("mine", (2,), (3,))
    assert (study.day_ahead.lot_size_mw, study.reserve.block_hours, study.imbalance.spread_share) == (0.1, 4, 0.3)
    assert (study.grid.export_limit_mw, study.dispatch.replan, study.solver.gap) == (7, False, 0.01)
    assert study.sampler == rv.WithinBands()


def test_without_its_table_there_is_no_reserve_market(load):
    assert load(WIND).reserve is None


def test_a_strategy_inherits_the_settings_of_the_same_method_only(load):
    text = """
[uncertainty]
method = "percentiles"
window_days = 9
[strategies]
same = { type = "deterministic", uncertainty = { levels = [25] } }
other = { type = "deterministic", uncertainty = { method = "forecast" } }
"""
    same, other = load(text, history=rv.synthetic_history(days=3, period_minutes=60)).strategies
    assert same.uncertainty == rv.Percentiles(window_days=9, levels=[25])
    assert other.uncertainty.window_days == rv.ForecastErrors().window_days


def test_scenario_files_are_found_beside_the_study(load, tmp_path):
    for number, price in enumerate((20, 70)):
        day_table(dam_price=price, wind=8).to_csv(tmp_path / f"day{number}.csv", index=False)
    results = rv.evaluate(load(WIND + '[sampler]\nfiles = "day*.csv"'), samples=2).results
    assert list(results["profit_eur"]) == approx([192 * 20, 192 * 70])


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("[aset.wind]", "assets"),
        ("histroy = 'x.csv'", "history"),
        (WIND + "cost_eur_mwh = 1", "cost_eur_per_mwh"),
        (WIND.replace('"wind"', '"wnd"'), "wind"),
        (WIND.replace("capacity_mw", "capacity"), "capacity_mw"),
        ("[markets.reserves]", "reserve"),
        ("[markets.ida1]\ntype = 'intraday'", "markets.intraday.ida1"),
        ("[markets.reserve]\nblock_hour = 4", "block_hours"),
        ("[grid]\nexport_limit = 4", "export_limit_mw"),
        ("[dispatch]\nstep = 60", "step_minutes"),
        ("[solver]\ntime_limit = 4", "time_limit_seconds"),
        ("[uncertainty]\nmethod = 'percentile'", "percentiles"),
        ("[uncertainty]\nwindow = 9", "window_days"),
        ("[sampler]\ntype = 'coplua'", "copula"),
        (STRATEGY + "type = 'mbro'\nbudget = [1]", "budgets"),
        (STRATEGY + "type = 'ro'\npreset = 'balance'", "balanced"),
        (STRATEGY + "type = 'stocastic'", "stochastic"),
    ],
)
def test_an_unknown_name_is_refused_with_the_right_one(load, text, meant):
    with pytest.raises(rv.InputError, match=rf"study\.toml.*\b{meant}\b"):
        load(text)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (WIND.replace("10", "-10"), "assets.wind.*capacity_mw"),
        (WIND.replace("10", "true"), "capacity_mw"),
        (WIND.replace("10", "inf"), "capacity_mw"),
        (WIND + "cost_eur_per_mwh = nan", "cost_eur_per_mwh"),
        (WIND + "min_power_mw = 11", "min_power_mw"),
        (WIND + "reserve_up_share = 5", "reserve_up_share"),
        (WIND + "name = 'other'", "name"),
        (WIND.replace("assets.wind", "assets.gale"), "no column 'gale'"),
        (WIND.replace("assets.wind", "assets.dam_price"), "another meaning"),
        ("[assets.wind]\ncapacity_mw = 1", "'type' is missing"),
        ("[[assets]]\ntype = 'wind'", "must be a table"),
        (BATTERY + "charge_efficiency = 95", "charge_efficiency"),
        (BATTERY + "discharge_efficiency = 0", "discharge_efficiency"),
        (BATTERY + "initial_energy_mwh = 21", "initial_energy_mwh"),
        (BATTERY + "final_energy_mwh = -1", "final_energy_mwh"),
        (BATTERY + "charge_mw = 11", "charge_mw"),
        (BATTERY + "discharge_mw = 2\nmin_discharge_mw = 3", "min_discharge_mw"),
        ("[markets.reserve]\nblock_hours = 5", "block_hours"),
        ("[markets.day_ahead]\nprice_floor = 9\nprice_cap = 1", "price_floor"),
        ("[dispatch]\nstep_minutes = 90", "step_minutes"),
        ("[dispatch]\nperiod_minutes = 0", "period_minutes"),
        ("[uncertainty]\nlevels = [30, 20]", "levels"),
        ("[sampler]\ntype = 'bootstrap'", "only bands"),
        ("[sampler]\nfiles = 'none/*.csv'", "matches no file"),
        ("history = 'bands.csv'", "not both"),
        ("[strategies]", "no strategy"),
        (STRATEGY + "type = 'ro'\nbudget = 25", "strategies.mine.*25 periods"),
        (STRATEGY + "type = 'mbro'\nbudgets = [true]", "budgets"),
        (STRATEGY + "type = 'mbro'\nbudgets = 3", "budgets"),
        (STRATEGY + "type = 'stochastic'\nscenarios = 1000000", "scenarios"),
        (STRATEGY + "type = 'absent_module:Mine'", "could not be imported"),
        (STRATEGY + "type = 'pathlib:Path'", "subclass of rvppsim.Strategy"),
        (STRATEGY + "type = 'rvppsim:Strategy'", "Strategy"),
    ],
)
def test_an_impossible_value_is_refused_by_name(load, text, named):
    with pytest.raises(rv.InputError, match=named):
        load(text)


def test_a_class_of_the_public_api_can_be_named_as_module_and_class(load):
    assert load(WIND.replace('"wind"', '"rvppsim:Wind"')).assets == load(WIND).assets


def test_a_module_that_was_edited_is_read_again_and_makes_another_run(load, tmp_path):
    source = "import rvppsim as rv\nclass Mine(rv.Wind):\n    cost_eur_per_mwh: float = {}\n"
    runs = []
    for cost in (10, 20):
        (tmp_path / "mine.py").write_text(source.format(cost))
        runs.append(rv.bid(load(WIND.replace('"wind"', '"mine:Mine"'))))
    assert [run.summary["profit_eur"][0] for run in runs] == approx([192 * 40, 192 * 30])
    assert runs[0].run["fingerprint"] != runs[1].run["fingerprint"]


def test_two_assets_or_strategies_cannot_share_a_name():
    with pytest.raises(rv.InputError, match="Two assets are named 'a'"):
        one_day([rv.Hydro(name="a", capacity_mw=1)] * 2, {"dam_price": 1})
    with pytest.raises(rv.InputError, match="Two strategies are named 'a'"):
        one_day([], {"dam_price": 1}, strategies=[rv.Deterministic(name="a")] * 2)


def test_past_a_stated_limit_the_refusal_names_it(load):
    with pytest.raises(rv.InputError, match=r"Assets: 5,000 is over the limit"):
        load("".join(f"[assets.a{number}]\n" for number in range(5000)))
    study = history_study()
    with pytest.raises(rv.InputError, match=r"Samples: 1,000,000,000 is over the limit"):
        rv.evaluate(study, samples=10**9)
    with pytest.raises(rv.InputError, match=r"Days: .* over the limit"):
        rv.backtest(study, "1925-10-01", "2025-10-02")
    with pytest.raises(rv.InputError, match=r"Days × strategies × samples: .* over the limit"):
        rv.backtest(study, "2025-01-01", "2025-12-31", samples=50_000)
