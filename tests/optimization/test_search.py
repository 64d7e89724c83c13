"""Fast and exact bids, their bounds, the time limit, and the paper's big-M form."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers.backend import Status
from rvppsim.optimization.solving.rounding import _stretches
from rvppsim.optimization.solving.search import Hints, _Search, search
from tests.builders import history_study, hours, one_day, paper_assets, problem_of, scheduled
from tests.notes import warns

SLACK = 1e-5
ROBUST = [rv.RO(name="ro", preset="balanced"), rv.MBRO(name="mbro", preset="pessimistic")]


def assert_feasible(result):
    """The rules of `paper_assets`, checked on the published schedule."""
    names = [asset.name for asset in paper_assets()]
    power, up, down = (
        {name: scheduled(result, name, column) for name in names}
        for column in ("power_mw", "reserve_up_mw", "reserve_down_mw")
    )
    worst = {name: rows["worst_value"].to_numpy() for name, rows in result.worst_cases.groupby("series")}
    on, load = power["hydro"] > SLACK, -power["demand"]
    stored = 15 - np.cumsum(np.where(power["battery"] > 0, 1 / 0.95, 0.95) * power["battery"])
    room = [worst[name] - power[name] - up[name] for name in ("pv", "wind")]
    room += [power[name] - down[name] for name in ("pv", "wind")]
    room += [50 * on - power["hydro"] - up["hydro"], power["hydro"] - down["hydro"] - 10 * on]
    room += [480 - (power["hydro"] + up["hydro"]).sum(), load - worst["demand"], 50 - load, load.sum() - 750]
    room += [10 - power["battery"] - up["battery"], 10 + power["battery"] - down["battery"], -abs(stored[-1] - 15)]
    room += [stored - up["battery"].sum() / 0.95, 30 - stored - down["battery"].sum() * 0.95]
    assert min(np.min(one) for one in room) > -SLACK
    assert all(len(list(run)) >= 2 for is_on, run in itertools.groupby([*on, on[-1]]) if is_on)
    for volume, parts in (("dam_mw", power), ("reserve_up_mw", up), ("reserve_down_mw", down)):
        assert result.bids[volume].to_numpy() == approx(sum(parts.values()), abs=SLACK)


@pytest.mark.parametrize("strategy", [*ROBUST, rv.Deterministic(name="deterministic")], ids=lambda one: one.name)
@pytest.mark.parametrize("date", ["2025-10-05", "2025-10-26"])
def test_fast_and_exact_are_feasible_repeatable_and_bound_each_other(strategy, date):
    # The schedule shows no calls, so its rules can be checked only for a bid that expects none.
    study = history_study(strategies=[strategy.replace(expect_calls=False)])
    fast, again, exact = (rv.bid(study.replace(solver=rv.Solver(solve=how)), date) for how in ("fast", "fast", "exact"))
    assert_feasible(fast)
    assert_feasible(exact)
    pd.testing.assert_frame_equal(fast.schedule, again.schedule, check_exact=True)
    quick, proved = fast.summary.iloc[0], exact.summary.iloc[0]
    assert quick.profit_eur <= proved.bound_eur + SLACK and proved.profit_eur <= quick.bound_eur + SLACK
    assert proved.bound_eur - proved.profit_eur <= 1.01e-4 * abs(proved.profit_eur)
    assert proved.profit_eur - quick.profit_eur <= 0.0025 * proved.revenue_eur


def test_a_fast_stochastic_bid_reports_a_true_and_close_bound():
    study = history_study(strategies=[rv.Stochastic(name="stochastic", scenarios=3)])
    fast, exact = (rv.bid(study.replace(solver=rv.Solver(solve=how))).summary.iloc[0] for how in ("fast", "exact"))
    assert fast.profit_eur - SLACK <= exact.profit_eur <= fast.bound_eur + SLACK
    assert fast.bound_eur - fast.profit_eur < 0.01 * fast.revenue_eur


def test_fast_searches_on_when_minimum_powers_mislead_the_relaxation():
    battery = paper_assets()[3].replace(min_charge_mw=4, min_discharge_mw=4)
    study = history_study(assets=[battery], strategies=ROBUST[:1])
    fast, exact = (
        rv.bid(study.replace(solver=solver), "2025-10-15").summary.iloc[0]
        for solver in (rv.Solver(solve="fast"), rv.Solver(gap=0.005))
    )
    assert exact.profit_eur - fast.profit_eur < 0.01 * abs(exact.revenue_eur)


@pytest.mark.parametrize(("revenue_eur", "is_far"), [(50.0, True), (1e6, False)])
def test_fast_says_when_its_bound_stays_far_above_it(revenue_eur, is_far, monkeypatch):
    """Four sets of weights cannot all be halved, which only a long search shows."""
    monkeypatch.setattr("rvppsim.optimization.solving.search._NODES_TIMES_ROWS", 5000)
    program, weights = Program(), np.random.default_rng(0).integers(0, 100, (4, 30))
    chosen, sold = program.add_variables(30, upper=1, integer=True), program.add_variables(1, upper=1, gain=revenue_eur)
    for row in weights:
        halved = program.add_rows([], lower=row.sum() // 2, upper=row.sum() // 2)
        program.add_entries(halved, chosen, row)
        program.soften(halved, 1.0)
    found = search(program, rv.Solver(solve="fast"), Hints(revenue=(sold, program.gain[sold])))
    assert found.objective < found.bound == approx(revenue_eur)
    assert found.may_be_far_off == is_far


@pytest.mark.parametrize(("chooses_reserve", "bound"), [(True, 106.0), (False, 104.0)])
def test_a_bid_with_price_budgets_is_proved_if_it_chooses_no_reserve(chooses_reserve, bound, monkeypatch):
    """One of three can be chosen, but the relaxation takes half of each, which lifts it by 2 % of the revenue."""
    monkeypatch.setattr("rvppsim.optimization.solving.search._SMALL_ROWS", 0)
    program = Program()
    chosen, sold = program.add_variables(3, upper=1, integer=True), program.add_variables(1, upper=1, gain=100)
    program.add_rows([(program.add_variables(3, gain=4), 1.0), (chosen, -1.0)], upper=0)
    program.add_rows([(chosen, 1.0), (np.roll(chosen, 1), 1.0)], upper=1)
    threshold = program.add_variables(1, gain=-1.0)
    hints = Hints(threshold, revenue=(sold, program.gain[sold]), chooses_reserve=chooses_reserve)
    found = search(program, rv.Solver(solve="fast"), hints)
    assert (found.objective, found.bound, found.may_be_far_off) == (approx(104), approx(bound), False)


def test_only_gates_up_to_the_last_reserve_auction_choose_reserve(monkeypatch):
    choices = []

    def watched(program, solver, hints):
        choices.append(hints.chooses_reserve)
        return search(program, solver, hints)

    monkeypatch.setattr("rvppsim.strategies.formulation.search", watched)
    study = history_study(reserve=rv.ReserveMarket(gate="D-1 09:00"), strategies=ROBUST[:1])
    rv.backtest(study, "2025-10-15", "2025-10-15")
    assert choices == [True, False]


def test_a_bid_that_may_be_far_off_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr("rvppsim.optimization.solving.search._LARGE_ROWS", 0)
    battery = paper_assets()[3].replace(min_charge_mw=4, min_discharge_mw=4)
    with warns("search_far_off", "'ro'"):
        rv.bid(history_study(assets=[battery], strategies=ROBUST[:1], solver=rv.Solver(solve="fast")), "2025-10-15")


def test_bid_is_exact_by_default_and_evaluate_is_fast():
    study = one_day([], {"dam_price": 1})
    assert rv.bid(study).run["settings"]["solver"]["solve"] == "exact"
    assert rv.evaluate(study, samples=1).run["settings"]["solver"]["solve"] == "fast"


def test_fast_falls_back_to_exact_when_its_guess_has_no_bid():
    assets = [
        rv.Hydro(name="hydro", capacity_mw=9, min_power_mw=4, cost_eur_per_mwh=70),
        rv.Demand(name="load", capacity_mw=9),
    ]
    settings = {"grid": rv.Grid(import_limit_mw=2), "solver": rv.Solver(solve="fast")}
    problem = problem_of(one_day(assets, {"dam_price": 50, "load": 1}, **settings))
    with_hydro_off = problem.solve()
    bid = problem.solve({"load": hours(1, {5: 3})}, like=with_hydro_off)
    assert bid.profit_eur == approx(-23 * 50 - 4 * 70 + 50)


def test_fast_never_asks_for_a_proof_when_a_short_search_finds_a_bid():
    """On a flat day many bids are equally good, and a proof takes minutes."""

    class WithoutProofs(rv.Solver):
        def session(self, program):
            session = super().session(program)
            solve = session.solve

            def limited(effort, *, relax, **more):
                assert relax or effort.nodes is not None
                return solve(effort, relax=relax, **more)

            session.solve = limited
            return session

    columns = dict.fromkeys(("dam_price", "reserve_up_price", "reserve_down_price", "pv", "wind", "demand"), 40)
    assert_feasible(rv.bid(one_day(paper_assets(), columns, solver=WithoutProofs(solve="fast"))))


class OutOfTime(rv.Solver):
    """Stands for a clock that runs out in every integer search, with or without a bid in hand."""

    finds_a_bid: bool = True

    def session(self, program):
        session = super().session(program)
        solve = session.solve

        def stopped(effort, *, relax, **more):
            found = solve(effort, relax=relax, **more)
            if relax:
                return found
            x = found.x if self.finds_a_bid else None
            return dataclasses.replace(found, status=Status.TIME_LIMIT, x=x, bound=found.objective + 77)

        session.solve = stopped
        return session


def committed_day(solver):
    return one_day([rv.Hydro(name="hydro", capacity_mw=9, min_power_mw=4)], {"dam_price": [-1, 1]}, solver=solver)


def test_at_the_time_limit_the_best_bid_comes_with_its_gap_and_a_warning():
    with warns("time_limit", "77 EUR"):
        result = rv.bid(committed_day(OutOfTime()))
    assert list(result.summary.loc[0, ["profit_eur", "bound_eur"]]) == approx([108, 185])
    with warns("time_limit"):
        assert not rv.evaluate(committed_day(OutOfTime(solve="exact")), samples=1).run["repeatable"]


def test_at_the_time_limit_with_no_bid_the_message_names_the_setting():
    with pytest.raises(rv.SolveError, match="time_limit_seconds"):
        rv.bid(committed_day(OutOfTime(finds_a_bid=False)))


def test_the_thread_count_can_change_within_a_process():
    profits = [rv.bid(committed_day(rv.Solver(threads=count))).summary["profit_eur"][0] for count in (1, 2, 1)]
    assert profits == approx([108] * 3)


@pytest.mark.parametrize(
    "strategy", [rv.RO(name="ro", budget=4), rv.MBRO(name="mbro", budgets=(3, 2))], ids=["ro", "mbro"]
)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_big_m_form_equals_the_default(strategy, seed):
    rng = np.random.default_rng(seed)
    columns, daylight = {}, hours(0, dict.fromkeys(range(8, 18), 1))
    for name, side, sign, shape in (("dam_price", "low", -1, 2), ("pv", "low", -1, daylight), ("load", "high", 1, 1)):
        level = columns[name] = rng.uniform(20, 30, 24) * shape
        for band in (1, 2):
            level = columns[f"{name}_{side}_{band}"] = level + sign * rng.uniform(0, 9, 24) * shape
    assets = [rv.Solar(name="pv", capacity_mw=50), rv.Demand(name="load", capacity_mw=50)]
    default, big_m = (
        rv.bid(one_day(assets, columns, strategies=[strategy], solver=rv.Solver(formulation=form, gap=0)))
        for form in ("assignment", "big_m")
    )
    assert big_m.summary["profit_eur"][0] == approx(default.summary["profit_eur"][0])
    assert list(big_m.worst_cases["band"]) == list(default.worst_cases["band"])


def test_fast_moves_a_whole_hour_of_a_unit_that_an_hourly_product_needs():
    """The sun's ramps inside an hour must be evened out by hydro or curtailed, so hydro's hours stand or fall whole."""
    study = history_study(
        period_minutes=15,
        day_ahead=rv.DayAheadMarket(period_minutes=60),
        reserve=rv.ReserveMarket(block_hours=4),
        assets=[one for one in paper_assets() if one.name in ("pv", "hydro", "demand")],
        strategies=[rv.Deterministic(name="deterministic")],
    )
    for date in ("2025-10-05", "2025-10-15"):
        fast, exact = (
            rv.bid(study.replace(solver=rv.Solver(solve=how)), date).summary.iloc[0] for how in ("fast", "exact")
        )
        assert exact.profit_eur - fast.profit_eur < 0.0005 * abs(exact.revenue_eur)


def test_a_move_takes_a_period_the_rest_of_an_hour_or_a_whole_run():
    values, hour = np.array([0.0] * 7 + [1.0] * 5), np.arange(12) // 4
    stretches = set(zip(*_stretches(values, hour, np.zeros(12)), strict=True))
    assert stretches == {(6, 7), (4, 7), (0, 7), (7, 8), (7, 12)}


def test_a_move_can_open_a_run_in_the_hours_where_the_relaxation_leans_the_other_way():
    lean = np.repeat([0.0, 0.3, 0.6, 0.3, 0.0], 4)
    assert set(zip(*_stretches(np.ones(20), np.arange(20) // 4, lean), strict=True)) == {(4, 16), (8, 12)}


@pytest.mark.parametrize("strategy", [*ROBUST[1:], rv.Deterministic(name="deterministic")], ids=lambda one: one.name)
@pytest.mark.parametrize("markets", [{}, {"other_markets": {"mfrr": rv.ReserveMarket()}}])
@pytest.mark.slow
def test_a_lone_batterys_extra_rows_keep_the_optimum_and_lower_the_bound(strategy, markets, monkeypatch):
    history = rv.synthetic_history("2025-09-01", 40, 60)
    history = history.assign(
        mfrr_up_price=0.8 * history["reserve_up_price"], mfrr_down_price=1.1 * history["reserve_down_price"]
    )
    battery = paper_assets()[3].replace(cost_eur_per_mwh=30)
    study = history_study(history, assets=[battery], strategies=[strategy], **markets)
    bounds = []

    def optimum_eur():
        with monkeypatch.context() as patch:
            relax = _Search._relaxation
            patch.setattr(
                _Search, "run", lambda self, run=_Search.run: (bounds.append(relax(self).bound), run(self))[1]
            )
            return rv.bid(study.replace(solver=rv.Solver(gap=1e-5)), "2025-10-05").summary["profit_eur"][0]

    with_rows_eur = optimum_eur()
    monkeypatch.setattr("rvppsim.strategies.mode_cuts._lone", lambda *_: None)
    assert with_rows_eur == approx(optimum_eur(), rel=3e-5)
    assert bounds[0] < bounds[1] - 0.1
