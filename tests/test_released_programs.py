"""The manual's programs and the examples of each release run unchanged, and its classes keep their members."""

import json
import runpy
from pathlib import Path

import pytest

import rvppsim as rv
from tests.pages import run_page

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

RELEASED = Path(__file__).parent / "released"


def name_of(path):
    return path.relative_to(RELEASED).as_posix()


@pytest.mark.parametrize("page", sorted(RELEASED.glob("*/*.md")), ids=name_of)
def test_a_released_page_runs(page, tmp_path, monkeypatch):
    assert run_page(page, tmp_path, monkeypatch) > 0


def is_todays_example(script):
    """test_examples.py runs those."""
    twin = RELEASED.parent.parent / "examples" / script.name
    return twin.exists() and twin.read_bytes() == script.read_bytes()


@pytest.mark.parametrize(
    "script", [one for one in sorted(RELEASED.glob("*/*.py")) if not is_todays_example(one)], ids=name_of
)
def test_a_released_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert "over 3 days" in capsys.readouterr().out
    for folder in tmp_path.glob("results/*"):
        result = rv.load_result(folder)
        assert list(result.summary["days"]) == [3, 3] and result.results["limit_violation"].max() == 0


@pytest.mark.parametrize("listing", sorted(RELEASED.glob("*/members.json")), ids=name_of)
def test_released_classes_keep_their_public_members(listing):
    for name, members in json.loads(listing.read_text(encoding="utf-8")).items():
        kind = getattr(rv, name)
        fields = [*getattr(kind, "model_fields", ()), *getattr(kind, "__dataclass_fields__", ())]
        assert set(members.split()) <= {*dir(kind), *fields}, name
