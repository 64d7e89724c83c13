"""The deterministic bid without reserve, and a run of days with known prices, as PyPSA networks."""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa

import rvppsim as rv

_MARKET_MW = 1e4
_SOLVER = {"solver_name": "highs", "solver_options": {"threads": 1, "output_flag": False}}


def pypsa_profit_eur(study: rv.Study) -> float:
    """The optimum of a study with bands and built-in assets. Demand is taken as fixed."""
    _, bands = study.given_bands
    network = _network(study, pd.DataFrame({name: own.reference for name, own in bands.items()}))
    network.optimize(**_SOLVER)
    return -network.objective


def rolling_profit_eur(study: rv.Study, table: pd.DataFrame, step_hours: int) -> float:
    """The profit of the table's whole days, planned a day ahead at each step. A battery ends each day as it began."""
    network, per_hour = _network(study, table), 60 // study.period_minutes
    per_day, is_midnight = 24 * per_hour, (network.snapshots + 1) % (24 * per_hour) == 0
    for battery in (asset for asset in study.assets if isinstance(asset, rv.Battery)):
        usable_mwh = battery.initial_energy_mwh - battery.min_energy_mwh
        network.storage_units.loc[battery.name, ["cyclic_state_of_charge", "state_of_charge_initial"]] = (
            False,
            usable_mwh,
        )
        network.storage_units_t.state_of_charge_set[battery.name] = np.where(is_midnight, usable_mwh, np.nan)
    network.optimize.optimize_with_rolling_horizon(horizon=per_day, overlap=per_day - step_hours * per_hour, **_SOLVER)
    generating = network.generators_t.p * network.get_switchable_as_dense("Generator", "marginal_cost")
    discharging = network.storage_units_t.p_dispatch * network.storage_units["marginal_cost"]
    return -float(generating.sum().sum() + discharging.sum().sum()) / per_hour


def _network(study: rv.Study, table: pd.DataFrame) -> pypsa.Network:
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    logging.getLogger("linopy").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", FutureWarning)
    network, period_hours = pypsa.Network(), study.period_minutes / 60
    network.set_snapshots(range(len(table)))
    network.snapshot_weightings = network.snapshot_weightings * period_hours

    def reference(name: str) -> pd.Series:
        return pd.Series(table[name].to_numpy(), network.snapshots)

    network.add("Bus", "plant")
    network.add("Generator", "market", bus="plant", p_nom=_MARKET_MW, p_min_pu=-1, marginal_cost=reference("dam_price"))
    for asset in study.assets:
        if isinstance(asset, rv.Demand):
            network.add("Load", asset.name, bus="plant", p_set=reference(asset.name))
            continue
        unit = {"bus": "plant", "p_nom": asset.capacity_mw, "marginal_cost": asset.cost_eur_per_mwh}
        if isinstance(asset, rv.Wind):
            network.add("Generator", asset.name, p_max_pu=reference(asset.name) / asset.capacity_mw, **unit)
        elif isinstance(asset, rv.Hydro):
            network.add(
                "Generator",
                asset.name,
                committable=True,
                p_min_pu=asset.min_power_mw / asset.capacity_mw,
                min_up_time=round(asset.min_up_hours / period_hours),
                up_time_before=0,
                e_sum_max=asset.daily_energy_mwh,
                **unit,
            )
        else:
            network.add(
                "StorageUnit",
                asset.name,
                max_hours=(asset.energy_mwh - asset.min_energy_mwh) / asset.capacity_mw,
                efficiency_store=asset.charge_efficiency,
                efficiency_dispatch=asset.discharge_efficiency,
                cyclic_state_of_charge=True,
                **unit,
            )
    return network
