"""Speed, as ratios within one run: `python -m experiments.benchmark [PART ...]`.

With RVPPSIM_REFERENCE_DATA set, it runs on the real cases there. Otherwise it runs on the synthetic
example. Times are whole calls, with the study read and the model built. Keep the machine idle.
"""

import argparse
import warnings

import rvppsim as rv
from experiments.benchmark import bids, cores, fast_quality, features, fleets, missed_warnings, release, runs, valuation
from experiments.benchmark.inputs import Inputs

PARTS = {
    "bids": bids.against_plain,
    "robust": bids.against_mbro,
    "pypsa": bids.against_pypsa,
    "rolling": runs.against_rolling_horizon,
    "dispatch": runs.against_rebuilding,
    "release": release.against_release,
    "cores": cores.one_strategy,
    "features": features.against_going_without,
    "quadratic": features.quadratic_cost,
    "environment": features.environment_step,
    "self-check": features.self_check,
    "impact": features.price_impact,
    "fleets": fleets.scaling,
    "groups": fleets.loss_in_groups,
    "quality": fast_quality.on_random_portfolios,
    "warnings": missed_warnings.on_trading_days,
    "paths": runs.monte_carlo,
    "size": runs.large_studies,
    "year": runs.whole_history,
    "value": valuation.against_one_backtest,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(PARTS)}. All by default.")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - PARTS.keys():
        parser.error(f"unknown parts: {', '.join(unknown)}")
    warnings.simplefilter("ignore", rv.RvppsimWarning)
    inputs = Inputs()
    print(f"Inputs: {'real' if inputs.cases else 'synthetic'}")
    for name in names:
        print(f"\n## {name}", flush=True)
        PARTS[name](inputs)


if __name__ == "__main__":
    main()
