"""Shrinking a program, and re-solving it in place, change no optimum. scipy solves each afresh."""

import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import rvppsim as rv
from rvppsim.dispatch.replanner import Replanner
from rvppsim.dispatch.structure import Outline, Structure
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.programs.reduction import merge_tied_columns, reduce
from tests.builders import history_study, one_day, operator_of, paper_assets, settled


def fresh(program, *, relax=False):
    """The optimum and its point, or None for both. One idle column lets scipy take an empty program."""
    program = program.copy()
    program.add_rows([(program.add_variables(1, upper=0), 1.0)], upper=0)
    found = milp(
        -program.gain,
        integrality=program.integer & (not relax),
        bounds=Bounds(program.lower, program.upper),
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return (None, None) if found.x is None else (program.constant - found.fun, found.x[:-1])


def random_program(rng):
    """Small whole numbers around a feasible point, so that fixed columns and forcing rows are common."""
    point = rng.integers(-2, 3, 6)
    program = Program()
    program.constant = 3.0
    lower, upper = point - rng.choice([0, 0, 1, 3], 6), point + rng.choice([0, 0, 1, 3], 6)
    program.add_variables(6, lower=lower, upper=upper, gain=rng.integers(-5, 6, 6), integer=rng.random(6) < 0.4)
    matrix = rng.integers(-3, 4, (5, 6)) * (rng.random((5, 6)) < 0.4)
    below, above = (rng.choice([0, 0.5, 2, np.inf, -0.5], 5, p=[0.3, 0.2, 0.2, 0.27, 0.03]) for _ in range(2))
    below = np.maximum(below, -above)
    program.add_rows([], matrix=sparse.csr_array(matrix), lower=matrix @ point - below, upper=matrix @ point + above)
    return program


@settings(max_examples=120)
@given(seed=st.integers(0, 10**6), changes_later=st.booleans())
def test_a_reduction_keeps_the_optimum(seed, changes_later):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    keep = np.arange(2 if changes_later else 0)
    reduction = reduce(program, keep)
    values = rng.integers(program.lower[keep], program.upper[keep] + 1)
    program.fix(keep, values)
    reduction.program.fix(reduction.position[keep], values)

    (wanted, _), (found, x) = fresh(program), fresh(reduction.program)
    assert found == approx(wanted, abs=1e-5)
    if x is not None:
        assert program.worst_violation(reduction.expand(x)) < 1e-5


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6))
def test_merging_equal_columns_keeps_the_optimum(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    originals = rng.integers(0, 6, 3)
    twins = program.add_variables(3, lower=-3, upper=3, gain=rng.integers(-5, 6, 3), integer=rng.random(3) < 0.4)
    program.add_rows([(twins, 2.0), (np.array([*originals[:2], twins[0]]), -2.0)], lower=0, upper=0)
    reduction = merge_tied_columns(reduce(program))

    (wanted, _), (found, x) = fresh(program), fresh(reduction.program)
    assert found == approx(wanted, abs=1e-5)
    if x is not None:
        assert reduction.position[twins[2]] == reduction.position[originals[0]]
        assert program.worst_violation(reduction.expand(x)) < 1e-5


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6))
def test_merging_columns_in_proportion_keeps_the_optimum(seed):
    """The ties may form chains and loops, agree or not, and reach integers."""
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    extra = program.add_variables(4, lower=-3, upper=4, gain=rng.integers(-5, 6, 4))
    others = rng.choice([*range(6), *extra], 5)
    program.add_rows([(extra[[0, 1, 2, 3, 0]], 1.0), (others, -rng.choice([0.25, 1, 2, -1], 5))], lower=0, upper=0)
    reduction = merge_tied_columns(reduce(program))

    (wanted, _), (found, x) = fresh(program), fresh(reduction.program)
    assert found == approx(wanted, abs=1e-5)
    if x is not None:
        assert program.worst_violation(reduction.expand(x)) < 1e-5
        assert program.value(reduction.expand(x)) == approx(wanted, abs=1e-5)


def test_a_call_that_is_a_share_of_its_reserve_leaves_one_column_and_no_row():
    program = Program()
    called, held = program.add_variables(2, upper=[1, 10], gain=[4, 1])
    program.add_rows([(called, 1.0), (held, -0.25)], lower=0, upper=0)
    program.add_rows([(called, 1.0), (held, -1.0)], upper=0)
    reduction = merge_tied_columns(reduce(program))
    assert reduction.program.matrix.shape == (0, 1)
    assert list(reduction.expand(reduction.program.upper)) == [1, 4]


def test_a_reduction_removes_what_a_row_forces():
    program = Program()
    columns = program.add_variables(3, upper=5, gain=1.0)
    program.add_rows([(columns[0], 1.0), (columns[1], 2.0)], upper=0)
    assert list(reduce(program).kept) == [2]


def test_every_warm_solve_of_a_rolling_dispatch_equals_a_fresh_one(monkeypatch):
    operator, recorded, forecast = operator_of(history_study(), "2025-10-15")
    solve, pairs = Replanner._solve, []

    def checked(replanner):
        x, program = solve(replanner), replanner._current_program()
        pairs.append((None if x is None else program.value(x), fresh(program, relax=True)[0]))
        return x

    monkeypatch.setattr(Replanner, "_solve", checked)
    operator.run(recorded, forecast)
    assert len(pairs) >= 24
    assert [warm for warm, _ in pairs] == approx([cold for _, cold in pairs], abs=1e-3)


def test_relaxing_the_batterys_mode_costs_no_reserve_and_no_closing_charge(monkeypatch):
    operator, recorded, forecast = operator_of(history_study(dispatch=rv.Dispatch(step_minutes=1440)), "2025-10-15")
    best_plan, misses = Replanner._best_plan, []

    def checked(replanner):
        with_whole_modes = fresh(replanner._current_program())[1]
        plan = best_plan(replanner)
        misses.append((replanner._miss(plan), replanner._miss(with_whole_modes)))
        return plan

    monkeypatch.setattr(Replanner, "_best_plan", checked)
    rng = np.random.default_rng(0)
    for opening_mwh in (0, 15, 30):
        actual = recorded | {f"activation_{way}_share": rng.choice([0, 0.5, 1], 24) for way in ("up", "down")}
        actual |= {"dam_price": rng.uniform(-100, 150, 24), "wind": np.zeros(24)}
        operator.run(actual, forecast, {"battery": {"stored_mwh": opening_mwh}})
    assert len(misses) == 3
    assert [found for found, _ in misses] == approx([least for _, least in misses], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_hindsight_dispatch_earns_what_a_model_written_apart_does(seed):
    rng = np.random.default_rng(seed)
    price, forecast_mw, wind_mw = rng.uniform(20, 120, 24), rng.uniform(0, 10, 24), rng.uniform(0, 10, 24)
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    assets = [
        rv.Wind(name="wind", capacity_mw=10, cost_eur_per_mwh=15),
        rv.Hydro(name="hydro", capacity_mw=5, daily_energy_mwh=30, cost_eur_per_mwh=40),
        rv.Battery(name="battery", capacity_mw=3, energy_mwh=8, initial_energy_mwh=2, cost_eur_per_mwh=4, **losses),
    ]
    study = one_day(assets, {"dam_price": price, "wind": forecast_mw}, dispatch=rv.Dispatch(step_minutes=1440))
    sold_mw, spread = rv.bid(study).bids["dam_mw"].to_numpy(), 10 + 0.15 * price

    # By period: wind, hydro, charge, discharge, long, short. At these prices it never pays to do both modes at once.
    one, running = np.ones(24), np.tril(np.ones((24, 24)))
    stored = np.kron([0, 0, 0.9, -1 / 0.8, 0, 0], running)
    best = linprog(
        np.concatenate([15 * one, 40 * one, 0 * one, 4 * one, spread - price, price + spread]),
        A_ub=np.vstack([stored, -stored, np.kron([0, 1, 0, 0, 0, 0], one)]),
        b_ub=[*6 * one, *2 * one, 30],
        A_eq=np.vstack([np.kron([1, 1, -1, 1, -1, 1], np.eye(24)), stored[-1]]),
        b_eq=[*sold_mw, 0],
        bounds=[(0, most) for most in (*wind_mw, *5 * one, *3 * one, *3 * one, *[None] * 48)],
    )
    assert settled(study, wind=wind_mw).profit_eur == approx(price @ sold_mw - best.fun, abs=0.01)


@pytest.mark.parametrize(
    ("kinds", "reserve", "most_built"),
    [((0, 3), None, 1), ((0, 2, 3), rv.ReserveMarket(), 5)],
    ids=["solar and a battery", "commitments and reserve"],
)
def test_bids_that_share_dispatchs_structure_are_dispatched_as_if_each_had_its_own(
    kinds, reserve, most_built, monkeypatch
):
    study = history_study(assets=[paper_assets()[kind] for kind in kinds], reserve=reserve)
    built, build = [], Structure.__init__
    monkeypatch.setattr(Structure, "__init__", lambda *given: built.append(build(*given)))
    shared = rv.backtest(study, "2025-10-05", "2025-10-09", strategies=["deterministic"])
    assert 1 <= len(built) <= most_built
    built.clear()
    monkeypatch.setattr(
        Outline, "key", property(lambda outline, key=Outline.key.fget: None if key(outline) is None else object())
    )
    alone = rv.backtest(study, "2025-10-05", "2025-10-09", strategies=["deterministic"])
    assert len(built) == 5 and shared.dispatch.equals(alone.dispatch) and shared.results.equals(alone.results)
