"""MOSEK, as far as it goes without a licence, and Pyomo's solvers by name."""

import shutil

import highspy
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.optimization.backend import Effort
from rvppsim.optimization.mosek_backend import build_task
from tests.builders import history_study, one_day, promised

ROBUST = rv.MBRO(name="mbro", preset="optimistic")


@pytest.fixture
def mosek():
    return pytest.importorskip("mosek")


@pytest.fixture
def has_licence(mosek):
    try:
        with mosek.Task() as task:
            task.appendvars(1)
            task.optimize()
    except mosek.Error:
        return False
    return True


@pytest.fixture(params=["cbc", "mosek"])
def name(request):
    if request.param == "cbc" and shutil.which("cbc") is None:
        pytest.skip("cbc is not installed")
    if request.param == "mosek" and not request.getfixturevalue("has_licence"):
        pytest.skip("MOSEK has no licence")
    return request.param


@pytest.fixture(scope="module")
def solved():
    """A robust bid's program as the solver receives it, and its optimum."""
    programs = []

    class Recording(rv.Solver):
        def session(self, program):
            programs.append(program)
            return super().session(program)

    profit_eur = promised(history_study(strategies=[ROBUST], solver=Recording()))
    return max(programs, key=lambda program: program.integer.sum()), profit_eur


def test_the_task_that_mosek_receives_has_the_same_optimum(mosek, solved, tmp_path):
    program, profit_eur = solved
    with build_task(program, Effort(), 1) as task:
        assert task.getnumintvar() == program.integer.sum() > 0
        task.writedata(str(tmp_path / "task.mps"))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "task.mps"))
    highs.run()
    assert highs.getInfo().objective_function_value == approx(profit_eur, rel=2e-4)


def test_gap_time_limit_and_threads_reach_mosek(mosek, monkeypatch):
    received = []

    def record(task):
        limits = (mosek.dparam.mio_tol_rel_gap, mosek.dparam.mio_max_time, mosek.dparam.optimizer_max_time)
        if task.getnumintvar():
            received.append([*map(task.getdouparam, limits), task.getintparam(mosek.iparam.num_threads)])

    monkeypatch.setattr(mosek.Task, "optimize", record)
    solver = rv.Solver(name="mosek", gap=0.02, time_limit_seconds=5000, threads=3)
    with pytest.raises(rv.SolveError):
        rv.bid(one_day([rv.Hydro(name="hydro", capacity_mw=9, min_power_mw=4)], {"dam_price": 1}, solver=solver))
    assert received == [approx([0.02, 5000, 5000, 3], rel=0.1)]


def test_without_a_licence_the_message_says_where_it_goes(has_licence):
    if has_licence:
        pytest.skip("MOSEK has a licence")
    with pytest.raises(rv.InputError, match=r"mosek\.lic.*MOSEKLM_LICENSE_FILE.*HiGHS needs no licence"):
        rv.backtest(history_study(solver=rv.Solver(name="mosek")), "2025-10-01", "2025-10-02")


@pytest.mark.parametrize("solve", ["exact", "fast"])
def test_another_solver_finds_the_same_optimum(name, solve):
    study = history_study(strategies=[ROBUST])
    wanted = rv.bid(study).summary
    found = rv.bid(study.replace(solver=rv.Solver(name=name, solve=solve))).summary
    assert list(found["profit_eur"]) == approx(list(wanted["profit_eur"]), rel=2e-4 if solve == "exact" else 5e-3)
    assert (found["bound_eur"] >= wanted["profit_eur"] - 0.01).all()


def test_another_solver_explains_infeasibility_too(name):
    settings = {"grid": rv.Grid(import_limit_mw=5), "solver": rv.Solver(name=name)}
    with pytest.raises(rv.SolveError, match="import_limit_mw"):
        rv.bid(one_day([rv.Demand(name="load", capacity_mw=30)], {"dam_price": 1, "load": 20}, **settings))


def test_another_solver_takes_a_problem_with_nothing_left_to_choose(name):
    wind = rv.Wind(name="wind", capacity_mw=5, min_power_mw=5)
    assert promised(one_day([wind], {"dam_price": 2, "wind": 5}, solver=rv.Solver(name=name))) == approx(240)


def test_an_unknown_solver_is_refused():
    with pytest.raises(rv.InputError, match="no solver named 'hihgs'"):
        rv.bid(one_day([], {"dam_price": 1}, solver=rv.Solver(name="hihgs")))
