"""A workbook holds what the CSV files hold, as numbers, dates and text."""

import csv
import datetime as dt
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl
import pytest

from rvppsim.api.exporting import export_result
from rvppsim.export import sheets

OLD_FOLDERS = sorted(Path(__file__).parents[1].glob("formats/*/backtest"))


def exported(folder, tmp_path):
    book = openpyxl.load_workbook(export_result(folder, tmp_path / "out.xlsx")[0])
    return {
        page.title: [dict(zip(head, row, strict=True)) for row in rows]
        for page in book
        for head, *rows in [page.values]
    }


def csv_sums(path, column, compared_only=False):
    sums = Counter()
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if not compared_only or row["compared"] == "True":
                sums[row.get("variant"), row["strategy"].removeprefix("'")] += float(row[column])
    return sums


def sums(rows, column):
    found = Counter()
    for row in rows:
        found[row.get("variant"), row["strategy"]] += row[column]
    return found


@pytest.mark.parametrize(
    "kind", ["backtest", "samples", "sweep", "frontier", *OLD_FOLDERS], ids=lambda kind: str(kind)[-10:]
)
def test_totals_equal_those_of_the_csv_files(folders, kind, tmp_path):
    folder, samples = folders.get(kind, kind), 3 if kind == "samples" else 1
    book = exported(folder, tmp_path)
    for column in ("profit_eur", "day_ahead_eur", "short_mwh"):
        compared = {key: total / samples for key, total in csv_sums(folder / "results.csv", column, True).items()}
        assert sums(book["Months"], column) == pytest.approx(compared)
        assert sums(book["Days"], column) == pytest.approx(csv_sums(folder / "results.csv", column))
        assert sums(book["Summary"], column) == pytest.approx(csv_sums(folder / "summary.csv", column))
    for row in book["Summary"]:
        assert row["total_profit_eur"] == pytest.approx(row["profit_eur"] * row["days"])
    if (folder / "asset_summary.csv").exists():
        assert sums(book["Assets"], "profit_eur") == pytest.approx(csv_sums(folder / "summary.csv", "profit_eur"))


def test_a_day_that_one_strategy_lacks_is_named_and_counts_in_no_month(folders, tmp_path):
    book = exported(folders["backtest"], tmp_path)
    assert {(row["month"], row["days"]) for row in book["Months"]} == {("2025-10", 2), ("2025-11", 2)}
    assert [row["day"] for row in book["Skipped"]] == [dt.datetime(2025, 10, 30)]
    assert "closing_stored_mwh" not in book["Months"][0]
    assert book["About"][0]["text"].startswith("Synthetic")


def test_stress_cases_are_not_mixed_in_the_months(folders, tmp_path):
    book = exported(folders["stress"], tmp_path)
    (row,) = book["Summary"]
    assert row["stress"] == "=calm & dark" and row["total_profit_eur"] == pytest.approx(2 * row["profit_eur"])
    unchanged = sum(month["profit_eur"] for month in book["Months"] if month["stress"] != row["stress"])
    assert unchanged - row["total_profit_eur"] == pytest.approx(row["total_cost_eur"])


def test_names_stay_text(folders, tmp_path):
    book = exported(folders["backtest"], tmp_path)
    assert {"=1+1", "a_b & c"} < {row["strategy"] for row in book["Summary"]}
    assert "#N/A" in {row["asset"] for row in book["Assets"]}
    with zipfile.ZipFile(tmp_path / "out.xlsx") as archive:
        pages = b"".join(archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    assert b"<c " in pages and b"<f>" not in pages and b't="e"' not in pages


def test_bids_keep_both_passes_of_the_repeated_hour(folders, tmp_path):
    times = {row["time"] for row in exported(folders["bid"], tmp_path)["Bids"]}
    assert len(times) == 25 and {"2025-10-26T02:00:00+02:00", "2025-10-26T02:00:00+01:00"} < times


def test_too_many_rows_become_means_or_are_named_as_left_out(folders, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 3)
    book = exported(folders["samples"], tmp_path)
    total = sum(csv_sums(folders["samples"] / "results.csv", "profit_eur").values())
    assert len(book["Days"]) == 2 and sum(row["profit_eur"] for row in book["Days"]) == pytest.approx(total / 3)
    about = {row["item"]: row["text"] for row in book["About"]}
    assert "means of the samples" in about["Sheet: Days"]
    assert "Left out: Asset days" in about and "Asset days" not in book


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--to", "out.docx"], "End it in .xlsx"),
        (["--to", "mine.xlsx"], "--overwrite"),
        (["--to", "mine.xlsx/out.tex"], "cannot be written"),
        (["--to", "out.tex", "--figure", "profit"], "Remove `figure` (--figure)"),
        (["--to", "out.svg", "--figure", "proft"], "Did you mean 'profit'?"),
    ],
)
def test_mistakes_are_explained_and_cost_no_file(folders, command, write, tmp_path, arguments, message):
    mine = write("mine", "mine.xlsx")
    run = command("export", folders["backtest"], *arguments)
    assert run.status == 2 and message in run.err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
