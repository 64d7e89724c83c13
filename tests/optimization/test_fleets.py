"""Many assets that are alike: a start from one that stands for all, and a solve in groups."""

import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rvppsim as rv
from rvppsim.optimization.model.compiler import compiled
from rvppsim.optimization.programs.program import Program
from rvppsim.optimization.solvers import fleet_groups, fleet_start
from rvppsim.optimization.solvers.backend import Effort
from rvppsim.optimization.solvers.fleet import NO_OWNER, Fleet
from rvppsim.optimization.solvers.fleet_groups import GroupedLp, in_groups
from rvppsim.optimization.solvers.fleet_start import fleet_basis
from tests.builders import history_study, paper_assets
from tests.notes import warns
from tests.optimization.test_substitution import optimum

MBRO = [rv.MBRO(name="mbro", preset="pessimistic")]
DAY = "2025-10-05"


@pytest.fixture(scope="module", autouse=True)
def small_groups():
    """Nine sites make three groups, so that the whole program is quick to solve beside them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fleet_groups, "_SITES_IN_GROUP", 3)
        patch.setattr(fleet_groups, "_LEAST_ROWS", 0)
        yield


def stores(rng, count=9, periods=6):
    """Stores that must deliver a total in each period, and may miss it at a price. Returns their flows too."""
    program, flows, sizes = Program(), [], rng.uniform(1, 5, count)
    for size in sizes:
        flow = program.add_variables(periods, lower=-size, upper=size, gain=rng.uniform(-2, 2, periods))
        level = program.add_variables(periods + 1, upper=size * rng.uniform(1, 3))
        program.add_rows([(level[1:], 1.0), (level[:-1], -1.0), (flow, 1.0)], lower=0, upper=0)
        flows.append(flow)
    owners = np.repeat(np.arange(count), 2 * periods + 1)
    wanted = rng.uniform(-0.5, 0.5, periods) * sizes.sum()
    program.soften(program.add_rows([(flow, 1.0) for flow in flows], lower=wanted, upper=wanted), 5.0)
    return program, Fleet(np.append(owners, [NO_OWNER] * 2 * periods), np.zeros(count, int), sizes), np.array(flows)


def one_each(most, total):
    """Nine sites with one column each, at costs of 1 to 9, that must add up to a total."""
    program = Program()
    columns = program.add_variables(9, upper=most, gain=-np.arange(1.0, 10))
    program.add_rows([(columns, 1.0)], upper=most)
    program.add_rows([(column, 1.0) for column in columns], lower=total, upper=total)
    return in_groups(program, Fleet(columns, np.zeros(9, int), np.ones(9)), np.zeros(9))


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_groups_keep_every_row_and_their_bound_holds(seed):
    program, fleet, _ = stores(np.random.default_rng(seed))
    groups = in_groups(program, fleet, np.zeros(len(program.gain)))
    found = groups.solve(Effort())
    assert program.worst_violation(found.x) < 1e-6 and found.objective == approx(program.value(found.x))
    assert found.objective - 1e-6 <= optimum(program) <= groups.prove() + 1e-6


def test_groups_of_equal_sites_reach_the_optimum_and_prove_it():
    groups = one_each(np.full(9, 2.0), 9)
    groups.set_gains(np.arange(9), np.full(9, -4.0))
    assert (groups.solve(Effort()).objective, groups.prove()) == approx((-36, -36))


@pytest.mark.parametrize("site", range(9))
def test_the_only_site_that_can_deliver_does_so_whichever_group_it_is_in(site):
    assert one_each(7.0 * (np.arange(9) == site), 6).solve(Effort()).x == approx(6 * (np.arange(9) == site))


def test_groups_find_no_solution_where_there_is_none():
    assert one_each(np.ones(9), 9.01).resolve() is None


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_groups_follow_changes_to_their_program(seed):
    rng = np.random.default_rng(seed)
    program, fleet, flows = stores(rng)
    groups = in_groups(program, fleet, np.zeros(len(program.gain)))
    groups.resolve()
    # The first store's last balance gets a loss, and the second store leaves.
    groups.set_coefficients(np.array([5]), flows[0, -1:], np.array([1.5]))
    program.add_entries(5, flows[0, -1], 0.5)
    rows, columns = np.arange(6, 12), np.flatnonzero(fleet.owners == 1)
    groups.remove(rows, columns)
    program = program.part(np.delete(np.arange(len(program.row_lower)), rows), np.flatnonzero(fleet.owners != 1))
    program.fix(flows[0, -1], 0.25)
    groups.set_bounds(flows[0, -1:], np.array([0.25]), np.array([0.25]))
    x = groups.solve(Effort()).x
    assert program.worst_violation(x) < 1e-6 and program.value(x) - 1e-6 <= optimum(program) <= groups.prove() + 1e-6


def batteries(count):
    battery = paper_assets()[3].replace(reserve_duration_hours=1)
    return [
        battery.replace(name=f"b{n}", energy_mwh=20 + 5 * n, capacity_mw=8 + n % 3, cost_eur_per_mwh=2 + n % 4)
        for n in range(count)
    ]


def test_the_assets_behind_a_connection_are_one_site():
    assets = [*batteries(3), paper_assets()[1]]
    study = history_study(assets=assets, connections={"park": rv.Connection(assets=["b2", "wind"], export_limit_mw=40)})
    model = compiled(study.portfolio, rv.Day(study.default_date(), study.timezone, 60))
    sites = [set(model.fleet.owners[asset.flows["reserve_up_mw"]]) for asset in model.assets]
    assert sites == [{0}, {1}, {2}, {2}]
    assert list(model.fleet.kinds) == [0, 0, 2] and list(model.fleet.capacities_mw) == [8, 9, 60]
    assert set(model.fleet.owners[model.totals["power_mw"]]) == {NO_OWNER}


class Boiler(rv.Asset):
    """Its input multiplies a variable, so dispatch changes coefficients as the day goes on."""

    def series(self):
        return [rv.UncertainSeries("wind", hurts="fall", maximum=50)]

    def inputs(self, series, opening, day):
        return {"yield": 0.5 + series["wind"] / 100}

    def build(self, block, day):
        block.fuel_mw = fuel = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.fuel_limit = pyo.Constraint(expr=day.total(fuel) <= 10 * self.capacity_mw)
        power = [day.input("yield")[t] * fuel[t] for t in day.periods]
        block.ceiling = day.at_most(power, self.capacity_mw)
        return rv.Operation(power, 20 * day.total(fuel))


FLEETS = {
    "batteries beside wind": {"assets": [paper_assets()[1], *batteries(9)]},
    "reserve sold first": {"assets": batteries(9), "reserve": rv.ReserveMarket(gate="D-1 09:00")},
    "a grid limit": {"assets": batteries(9), "grid": rv.Grid(export_limit_mw=40, import_limit_mw=30)},
    "a subclass": {"assets": [Boiler(name=f"boiler{n}", capacity_mw=3 + n, reserve_up_share=0.5) for n in range(9)]},
}


@pytest.mark.parametrize("fleet", FLEETS.values(), ids=FLEETS)
def test_a_fleet_in_groups_promises_nearly_as_much_and_passes_the_self_check(fleet, monkeypatch):
    study = history_study(strategies=MBRO, solver=rv.Solver(solve="fast"), **fleet)
    proofs, prove = [], GroupedLp.prove
    monkeypatch.setattr(GroupedLp, "prove", lambda groups: proofs.append(prove(groups)) or proofs[-1])
    with warns("dispatch_in_groups"):
        grouped = rv.backtest(study, DAY, DAY)
    monkeypatch.setattr(fleet_groups, "_LEAST_ROWS", 10**9)
    whole = rv.backtest(study, DAY, DAY)
    found, best = grouped.results.iloc[0], whole.results.iloc[0]
    assert proofs and found.promised_profit_eur == approx(best.promised_profit_eur, rel=0.01)
    assert found.profit_bound_eur >= best.promised_profit_eur - 0.01 and found.limit_violation == 0
    assert "dispatch_in_groups" not in {note.code for note in whole.notes}
    assert max(note.severity for note in grouped.notes) < rv.Severity.BREACH


def test_sampled_paths_of_a_fleet_in_groups_do_not_depend_on_how_many_there_are(tmp_path):
    study = history_study(
        assets=[paper_assets()[1], *batteries(9)], strategies=MBRO, dispatch=rv.Dispatch(step_minutes=360)
    )
    with warns("dispatch_in_groups"):
        few = rv.backtest(study, DAY, DAY, samples=2).results
    with warns("dispatch_in_groups"):
        rv.backtest(study, DAY, DAY, samples=16, out=tmp_path)
    assert list(rv.load_result(tmp_path).results["profit_eur"][:2]) == approx(list(few["profit_eur"]))


def test_groups_that_cannot_be_proved_near_the_optimum_are_not_used(monkeypatch):
    study = history_study(assets=batteries(9), strategies=MBRO, solver=rv.Solver(solve="fast"))
    monkeypatch.setattr(GroupedLp, "prove", lambda groups: np.inf)
    unproved = rv.bid(study, DAY).summary
    monkeypatch.setattr(fleet_groups, "_LEAST_ROWS", 10**9)
    columns = ["profit_eur", "bound_eur"]
    assert unproved[columns].equals(rv.bid(study, DAY).summary[columns])


@pytest.mark.parametrize("samples", [None, 1])
def test_an_exact_solve_takes_the_fleet_whole(samples, monkeypatch):
    monkeypatch.setattr(fleet_groups, "GroupedLp", None)
    study = history_study(assets=batteries(9), reserve=None, solver=rv.Solver(solve="exact"))
    result = rv.backtest(study, DAY, DAY, samples=samples, strategies=["deterministic"])
    assert len(result.results) == 1 and "dispatch_in_groups" not in {note.code for note in result.notes}


@pytest.mark.parametrize("most_simplex_rows", [0, 10**6], ids=["interior point", "from one that stands for all"])
def test_a_fleets_start_changes_no_optimum(most_simplex_rows, monkeypatch):
    battery = paper_assets()[3].replace(reserve_duration_hours=1)
    fleet = [battery.replace(name=f"b{n}", energy_mwh=20 + 5 * n, capacity_mw=8 + n % 3) for n in range(8)]
    study, starts = history_study(assets=fleet, strategies=MBRO, solver=rv.Solver(solve="fast")), []
    monkeypatch.setattr("rvppsim.optimization.solvers.fleet_start._MOST_SIMPLEX_ROWS", most_simplex_rows)
    monkeypatch.setattr(fleet_start, "fleet_basis", lambda *given: starts.append(fleet_basis(*given)) or starts[-1])
    started = rv.bid(study, "2025-10-05").summary.iloc[0]
    assert [basis is not None for basis in starts] == [True] * bool(most_simplex_rows)
    monkeypatch.setattr("rvppsim.optimization.solving.search.start_fleet", lambda *_: None)
    assert started.profit_eur == approx(rv.bid(study, "2025-10-05").summary["profit_eur"][0], rel=1e-4)


def test_a_fleets_start_changes_no_dispatch(monkeypatch):
    battery = paper_assets()[3].replace(reserve_duration_hours=1)
    fleet = [battery.replace(name=f"b{n}", energy_mwh=20 + 5 * n, capacity_mw=8 + n % 3) for n in range(6)]
    study, starts = history_study(assets=[paper_assets()[0], *fleet], strategies=MBRO), []

    def profit_eur(start):
        monkeypatch.setattr("rvppsim.optimization.solvers.shrinking.fleet_basis", start)
        return rv.backtest(study, "2025-10-05", "2025-10-05").summary["profit_eur"][0]

    started = profit_eur(lambda *given: starts.append(fleet_basis(*given)) or starts[-1])
    assert [basis is not None for basis in starts] == [True]
    assert started == approx(profit_eur(lambda *_: None), rel=1e-4)
