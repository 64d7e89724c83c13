import subprocess
import sys

from tests.builders import day_table, write_study

SCRIPT = """
import atexit, sys
from rvppsim.cli import main
atexit.register(lambda: print("loaded:", *sys.modules))
main()
"""


def test_one_plain_bid_loads_none_of_the_slow_packages_that_it_does_not_use(tmp_path):
    battery = '[assets.store]\ntype = "battery"\ncapacity_mw = 1\nenergy_mwh = 2\n'
    study = write_study(tmp_path, battery, bands=day_table(dam_price=[10, 90]))
    command = [sys.executable, "-c", SCRIPT, "bid", study, "--out", tmp_path / "out"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    loaded = set(printed.rpartition("loaded:")[2].split())
    assert "highspy" in loaded
    slow = {"scipy.stats", "scipy.optimize", "scipy.signal", "scipy.special", "joblib", "pyomo.environ"}
    slow |= {"plotly.basedatatypes", "numpy.f2py.rules"}
    assert sorted(loaded & slow) == []
