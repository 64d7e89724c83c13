"""Budgets as the user states them, and as each day's periods."""

import pytest

import rvppsim as rv
from tests.builders import AUTUMN, DATE, SPRING, one_day

COLUMNS = {"dam_price": 50, "wind": 9}
COLUMNS |= {f"{name}_low_{band}": level - band for name, level in COLUMNS.items() for band in (1, 2, 3)}


def study_with(strategy, date=DATE, period_minutes=60):
    return one_day([rv.Wind(name="wind", capacity_mw=10)], COLUMNS, date, period_minutes, strategies=[strategy])


def budgets_of(kind, date=DATE, period_minutes=60, **settings):
    return rv.bid(study_with(kind(name="robust", **settings), date, period_minutes)).run["budgets"]["robust"]


@pytest.mark.parametrize(
    ("preset", "mbro", "ro"),
    [("optimistic", [16, 4, 2], 16), ("balanced", [32, 8, 4], 32), ("pessimistic", [48, 12, 6], 48)],
)
def test_presets_are_the_papers_budgets_at_quarter_hours(preset, mbro, ro):
    assert budgets_of(rv.MBRO, period_minutes=15, preset=preset) == {"dam_price": mbro, "wind": mbro}
    assert budgets_of(rv.RO, period_minutes=15, preset=preset)["wind"] == [0, 0, ro]


@pytest.mark.parametrize(
    ("in_hours", "in_periods"),
    [
        ((4, 1, 0.5), [4, 1, 1]),  # totals 0.5, 1.5 and 5.5: rounding half to even would give [4, 2, 0]
        ((0.5, 0.5, 0.5), [1, 0, 1]),  # rounding each alone would give three periods
        ((0.4, 0.4, 0.4), [0, 1, 0]),
        ((0.1, 0.7, 0.7), [1, 0, 1]),  # adds up to just under 1.5 in floating point
    ],
)
def test_hours_round_cumulatively_half_up_from_the_outside(in_hours, in_periods):
    assert budgets_of(rv.MBRO, budgets_hours=in_hours)["wind"] == in_periods


@pytest.mark.parametrize(
    ("date", "in_hours", "in_periods"),
    [(SPRING, (20, 3, 1), [19, 3, 1]), (SPRING, (0, 4, 20), [0, 3, 20]), (AUTUMN, (20, 3, 1), [20, 3, 1])],
)
def test_a_short_day_cuts_the_innermost_budget(date, in_hours, in_periods):
    assert budgets_of(rv.MBRO, date, budgets_hours=in_hours)["wind"] == in_periods


def test_a_series_that_is_not_named_takes_the_strategys_budgets():
    assert budgets_of(rv.MBRO, budgets=(3, 2, 1), per_series={"wind": (0, 5, 0)}) == {
        "dam_price": [3, 2, 1],
        "wind": [0, 5, 0],
    }
    assert budgets_of(rv.RO, period_minutes=30, budget=3, per_series_hours={"dam_price": 2}) == {
        "dam_price": [0, 0, 4],
        "wind": [0, 0, 3],
    }


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (rv.MBRO, {"budgets": (20, 4, 1)}, "25 periods.*has 24"),
        (rv.MBRO, {"budgets_hours": (20, 4, 0.25)}, "24.25 hours"),
        (rv.RO, {"budget": 25}, "25 periods"),
        (rv.RO, {"budget": 1, "per_series": {"wind": 25}}, "25 periods"),
        (rv.RO, {"budget": 1, "per_series": {"wnd": 2}}, "Did you mean 'wind'"),
        (rv.RO, {"budget": 1, "per_series": {"wind": 2}, "per_series_hours": {"wind": 2}}, "both"),
        (rv.MBRO, {"budgets": (2, 1)}, "2 budgets.*3 bands"),
        (rv.MBRO, {"budgets": (2, -1, 0)}, "budgets"),
        (rv.RO, {"budget": 1.5}, "budget"),
        (rv.RO, {"budget_hours": float("nan")}, "budget_hours"),
        (rv.RO, {}, "exactly one"),
        (rv.RO, {"budget": 1, "preset": "balanced"}, "exactly one"),
        (rv.RO, {"budget": 1, "confidence": 0.8}, "confidence"),
    ],
)
def test_wrong_budgets_are_refused_when_the_study_is_made(kind, settings, message):
    with pytest.raises(rv.InputError, match=message):
        study_with(kind(name="robust", **settings))
