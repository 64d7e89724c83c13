"""The flags of `rvppsim read`, and how its help and its messages name them."""

import pytest
from typer.testing import CliRunner

from rvppsim.cli import app

METERS = "time,Node,kind,kWh\n" + "".join(
    f"2025-01-15 {hour:02}:00,{node},net,{9_000_000 + rise * hour}\n"
    for hour in range(10)
    for node, rise in (("A", 1000), ("B", 2000))
)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_each_refusal_names_the_flag_that_leads_on(write):
    command = ["read", write(METERS), "--column", "kWh"]
    for flags in (["--where", "Node=B", "--where", "kind=net"], ["--timezone", "UTC"], ["--cumulative"]):
        assert flags[0] in str(run(*command).exception)
        command += flags
    assert run(*command).stdout.splitlines()[-1] == "2025-01-15T08:00:00+00:00,2.0"


@pytest.mark.parametrize("command", [[], ["read"], ["backtest"]])
def test_help_shows_no_value_after_a_flag(command):
    shown = run(*command, "--help").stdout
    assert "--help" in shown and "bool" not in shown.lower()
