"""The paper's Case 1: each unit's energy and reserve under the four MBRO strategies."""

import rvppsim as rv
from experiments.common import Experiment, paper_strategies, run


def main() -> None:
    experiment = Experiment("case1_schedules", __doc__)
    result = experiment.bid(strategies=paper_strategies("mbro"))
    by_unit = result.schedule.drop(columns="time").groupby(["strategy", "asset"], sort=False)
    totals = (by_unit.sum() * experiment.study.period_minutes / 60).round(1)
    totals.columns = ["net energy (MWh)", "up reserve (MW·h)", "down reserve (MW·h)"]
    drawn = rv.figures(result)
    experiment.publish(
        "Case 1: unit schedules under MBRO",
        ["Each strategy schedules its units against its own worst case. A figure's menu switches between them."],
        {"Totals over the day": totals.reset_index()},
        [drawn[name] for name in ("energy_schedule", "reserve_schedule") if name in drawn],
    )


if __name__ == "__main__":
    run(main)
