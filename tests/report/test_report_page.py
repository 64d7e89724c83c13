"""What the page says, and that users' names stay text in it and in the CSV files."""

import csv
import dataclasses
from collections import defaultdict
from html.parser import HTMLParser

import pandas as pd

import rvppsim as rv
from experiments.page import build_page
from tests.builders import page_of


class Words(HTMLParser):
    """A page's pieces of text, by the tag that was opened last."""

    def __init__(self, page):
        super().__init__()
        self.under, self.tags = defaultdict(list), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        if data.strip():
            self.under[self.tags[-1]].append(data)


def test_the_page_gives_the_verdict_the_numbers_and_the_skipped_days(backtested):
    words = Words(page_of(backtested))
    assert words.under["h1"] == backtested.verdict[:1]
    assert set(backtested.verdict[1:]) <= set(words.under["p"])
    assert words.under["li"] == backtested.assumptions
    assert set(words.under["h2"]) <= set(words.under["a"])
    for column in ("profit_eur", "promised_profit_eur", "cvar_eur"):
        assert {f"{value:,.0f}" for value in backtested.summary[column]} <= set(words.under["td"])
    assert {"2025-10-24", backtested.skipped["reason"].iloc[0]} <= set(words.under["td"])


def test_the_page_says_which_strategies_cannot_be_told_apart(backtested):
    for distinguishable, finding in {True: "is beyond chance.", False: "cannot be told apart from"}.items():
        comparisons = backtested.comparisons.assign(distinguishable=distinguishable)
        result = dataclasses.replace(backtested, comparisons=comparisons, run=backtested.run | {"verdict": ["-"]})
        assert any(finding in sentence for sentence in Words(page_of(result)).under["p"])


def test_only_synthetic_data_is_labelled_so(backtested):
    for synthetic in (True, False):
        result = dataclasses.replace(backtested, run=backtested.run | {"synthetic": synthetic})
        assert Words(page_of(result)).under["strong"] == ["Synthetic data"] * synthetic


def test_a_tuning_gives_its_folds_and_the_toml(tuned):
    words = Words(page_of(tuned))
    assert tuned.toml in words.under["pre"]
    assert {f"{fold.first_day} to {fold.last_day}" for fold in tuned.folds.itertuples()} <= set(words.under["td"])
    assert words.tags.count("figure") == len(rv.figures(tuned))


def test_a_page_can_be_built_from_parts(long_day):
    table = pd.DataFrame({"<i>case</i>": ["<u>a</u>", "b"], "profit (EUR)": [12345.6, None], "share": [0.256, -0.001]})
    figure = rv.figures(long_day)["profit"]
    words = Words(build_page("A <b>case</b>", ["1 < 2"], {"<em>Totals": table}, [figure], assumptions=["None & all"]))
    assert (words.under["h1"], words.under["li"]) == (["A <b>case</b>"], ["None & all"])
    assert words.under["td"] == ["<u>a</u>", "12,346", "0.26", "b", "–", "0.00"]
    assert words.under["h3"] == [figure.layout.title.text]
    assert not {"b", "i", "u", "em"} & set(words.tags)


def test_names_stay_text_in_the_page(hostile):
    result, folder = hostile
    words = Words((folder / "report.html").read_text(encoding="utf-8"))
    assert words.tags.count("script") == len(rv.figures(result)) + 2
    assert "b" not in words.tags
    assert set(result.run["strategies"][:3]) <= set(words.under["option"])
    assert "Bands: =1+1" in words.under["h3"]


def test_names_stay_text_in_every_csv(hostile):
    _, folder = hostile
    escaped = set()
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not cells & {"=1+1", "-2+3", "'@SUM(A1)"}, path.name
        escaped |= {cell for cell in cells if cell.startswith("'")}
    assert escaped == {"'=1+1", "'-2+3", "''@SUM(A1)"}


def test_names_load_back_unchanged(hostile):
    result, folder = hostile
    loaded = rv.load_result(folder)
    for name in {field.name for field in dataclasses.fields(result)} - {"run"}:
        table = getattr(result, name)
        for column in table.columns.intersection(["strategy", "other", "asset", "series"]):
            assert list(getattr(loaded, name)[column]) == list(table[column]), name
    assert Words(page_of(loaded)).under["td"] == Words(page_of(result)).under["td"]
