"""The deterministic bid without reserve, as a PyPSA network."""

import logging
import warnings

import pandas as pd
import pypsa

import rvppsim as rv

_MARKET_MW = 1e4


def pypsa_profit_eur(study: rv.Study) -> float:
    """The optimum of a study with bands and built-in assets. Demand is taken as fixed."""
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    logging.getLogger("linopy").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", FutureWarning)
    day, bands = study.given_bands
    network = pypsa.Network()
    network.set_snapshots(range(len(day)))
    network.snapshot_weightings = network.snapshot_weightings * day.period_hours

    def reference(name: str) -> pd.Series:
        return pd.Series(bands[name].reference, network.snapshots)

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
                min_up_time=round(asset.min_up_hours / day.period_hours),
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
    network.optimize(solver_name="highs", solver_options={"threads": 1, "output_flag": False})
    return -network.objective
