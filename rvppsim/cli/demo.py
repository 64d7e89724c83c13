"""The command that shows what rvppsim does, on a synthetic example."""

import rvppsim
from rvppsim.cli.options import (
    Jobs,
    Out,
    Overwrite,
)
from rvppsim.cli.running import run_and_print

_DEMO_DAY = "2025-10-15"
_DEMO_SAMPLES = 40


def demo(out: Out = None, overwrite: Overwrite = False, jobs: Jobs = -1) -> None:
    """Compare the strategies on sampled days of a synthetic example."""
    how = {"samples": _DEMO_SAMPLES, "overwrite": overwrite, "jobs": jobs}
    run_and_print(rvppsim.evaluate, out, "demo", rvppsim.example_study(), _DEMO_DAY, **how)
    print("Next: `rvppsim init my-study` writes this example as files that you can edit.")


COMMANDS = (demo,)
