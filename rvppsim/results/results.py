"""What every result has, and how it describes itself. Each kind of result is a file in kinds/."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd

from rvppsim.notes import Note, as_note
from rvppsim.report.document import Bullets, Document, Figures, Page, Section, Table, Text, labels
from rvppsim.report.page import notebook_html, page_html
from rvppsim.report.style import Drawing
from rvppsim.results.tables.spool import SpooledTable
from rvppsim.results.verdicts.narrative import counted

if TYPE_CHECKING:
    import plotly.graph_objects as go

_MAX_SKIPS_SHOWN = 30


def empty_table(columns: str) -> Callable[[], pd.DataFrame]:
    """Return the default of a table that a folder of an older format lacks."""
    return lambda: pd.DataFrame(columns=columns.split())


def currency_of(run: dict[str, Any]) -> str:
    """Return what labels money. Columns end in `_eur` whatever it is."""
    return run["settings"].get("currency", "EUR")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A result is a set of tables. Its `run` has what run.json holds: the settings, seed, input hashes and versions."""

    run: dict[str, Any]
    summary: pd.DataFrame

    # The commands that give this kind of result, each with the name of its report.
    _commands: ClassVar[dict[str, str]] = {}
    # A workbook's first sheets: the table behind each, its title and what it holds. Other tables follow.
    _sheets: ClassVar[dict[str, tuple[str, str]]] = {
        "summary": ("Summary", "The main figures. Money and energy of several days are means per day."),
        "months": (
            "Months",
            "Sums over the days on which the strategies are compared. They add up to total_profit_eur.",
        ),
        "asset_summary": ("Assets", "What each asset earned, as means per day."),
        "results": ("Days", "Each strategy's days. Those whose 'compared' is FALSE count in no other sheet."),
        "comparisons": (
            "Comparisons",
            "How far the first of each pair is ahead of the other per day, on the same days.",
        ),
        "assets": ("Asset days", "What each asset earned on each day."),
        "skipped": ("Skipped", "The days that could not be run, and why."),
    }
    # What can lack a day that still counts for the others.
    _may_lack_days: ClassVar[str] = "a yardstick"

    @property
    def verdict(self) -> list[str]:
        """The verdict is the result's answer, in plain sentences."""
        return self.run["verdict"]

    @property
    def assumptions(self) -> list[str]:
        """These sentences state what the figures rest on, and each shortcut that may change them."""
        return self.run["assumptions"]

    @property
    def notes(self) -> list[Note]:
        """These are the assumptions, each with its `code`, `severity` and `subject`."""
        return [as_note(sentence) for sentence in self.assumptions]

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {' '.join(self.verdict)}"

    def _repr_html_(self) -> str:
        return notebook_html(document_of(self), list(self.summary))

    # A kind of result states its `_tables` and `_figures`. The methods after those have defaults.

    def _tables(self) -> Iterator[Table]:
        """The main table, and then those that --verbose adds."""
        raise NotImplementedError

    def _figures(self) -> dict[str, Drawing]:
        """The figures by name, with the key figure first."""
        raise NotImplementedError

    def _answer(self) -> list[str]:
        """What a command says above the main table."""
        return self.verdict

    def _next_step(self) -> str:
        """What a command prints last."""
        return ""

    def _paper_tables(self) -> dict[str, Table]:
        """The tables for a paper, by the end of their LaTeX label."""
        return {f"{self.run['command']}-{number}": table for number, table in enumerate(self._tables(), 1)}

    def _page(self) -> Page:
        """The report, between its headline and its skipped days."""
        key_figure, *others = self._figures().values()
        sections = [Section(table.title, [table]) for table in self._tables()]
        return Page(self.verdict[1:], key_figure, [*sections, Section("Figures", [Figures(others)])])

    def _size(self) -> str:
        """What the report's first line counts."""
        return counted(len(self.run["settings"]["assets"]), "asset")

    def _in_study_order(self, rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
        """A paper lists strategies as the study does, whichever earned most. `keys` are the columns that name them."""
        places = {name: place for place, name in enumerate(self.run["strategies"])}
        return rows.sort_values(list(keys or ["strategy"]), key=lambda names: names.map(places), kind="stable")

    @property
    def _currency(self) -> str:
        return currency_of(self.run)

    @property
    def _per_day(self) -> str:
        return f"{self._currency} a day"


R = TypeVar("R", bound=Result)


def as_held(result: Result, name: str) -> Any:
    """Return one of a result's tables. A long one that nobody has used yet stays on disk."""
    table = vars(result)[name]
    return table.frame if isinstance(table, SpooledTable) and "frame" in vars(table) else table


def amended(result: R, **changes: Any) -> R:
    """Do as `dataclasses.replace` does, but without loading the long tables."""
    return type(result)(**vars(result) | changes)


def figures(result: Result) -> dict[str, "go.Figure"]:
    """Return the figures of the result's report, by name. Each has a title, and a caption on how to read it.

    Only those that apply are there:

    | name                                      | needs                                        |
    | ----------------------------------------- | -------------------------------------------- |
    | profit, items                             |                                              |
    | differences, frontier                     | several strategies, and days or samples      |
    | distribution, tails                       | five days or samples                         |
    | daily, cumulative, cumulative_gap         | several days; the gap, several strategies    |
    | fan                                       | several days on 10 paths, or 21 days         |
    | imbalance, coverage                       | settled bids; coverage, a recorded day       |
    | bands:<series>                            | one day; the main prices first, up to 8      |
    | energy_bids, energy_schedule              | one day; the schedule, an asset              |
    | reserve_bids, reserve_schedule            | one day, and reserve on offer                |
    | bids:<market>                             | one day, and offers in a further market      |
    | frontier_imbalance, frontier_promises     | a frontier, beside `frontier`                |
    | leads:<measure>                           | a frontier with strategies to compare        |
    | curve, gains                              | a sweep, which has no others                 |
    | costs                                     | a stress run, which has no others            |
    | fan, cash_flows, by_price, weather, npv   | a valuation; npv, variants or strategies     |
    | scores                                    | a score run, which has no others             |

    Args:
        result: Any result, such as that of `backtest` or `load_result`.

    Examples:
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> rv.figures(rv.bid(study))["energy_bids"].layout.title.text
        'Day-ahead bids'
    """
    import plotly.graph_objects as go

    return {name: go.Figure(drawing) for name, drawing in drawings(result).items()}


def drawings(result: Result) -> dict[str, Drawing]:
    return result._figures()


def document_of(result: Result) -> Document:
    """Return a result's description for the terminal, a notebook, LaTeX and a workbook."""
    most = result.summary.filter(["days", "skipped_days", "samples"]).max().astype(int)
    nouns = {"days": "day", "skipped_days": "skipped day", "samples": "sample"}
    counts = ", ".join(counted(count, nouns[name]) for name, count in most.items() if count > (name == "samples"))
    is_synthetic = bool(result.run["synthetic"])
    return Document(
        days=_days(result),
        scope=_days(result) + f" ({counts})" * bool(counts) + ", on synthetic data" * is_synthetic,
        is_synthetic=is_synthetic,
        verdict=result.verdict,
        answer=result._answer(),
        assumptions=result.assumptions,
        tables=[table for table in result._tables() if table],
        paper_tables=result._paper_tables(),
        sheets=result._sheets,
        skipped=_skipped_table(result),
        tally=f"Days: {most['days']} compared, {most['skipped_days']} skipped." if "skipped_days" in most else "",
        next_step=result._next_step(),
    )


def render_page(result: Result) -> Iterator[str]:
    """Yield a result's report in pieces, which make one HTML file that works offline."""
    run, page = result.run, result._page()
    settings = json.dumps({key: run[key] for key in ("arguments", "settings")}, indent=2, ensure_ascii=False)
    made = [
        Section("Versions, seed and inputs", [provenance(result)], is_folded=True),
        Section("Settings", [Text(settings, "code")], is_folded=True),
    ]
    sections = [
        *page.sections,
        _skipped_section(result),
        Section("Assumptions", [Bullets(result.assumptions)]),
        Section("How this was made", made),
    ]
    facts = [result._commands[run["command"]], _days(result), result._size(), f"{run['period_minutes']}-minute periods"]
    subject = " · ".join(["rvppsim", *facts])
    yield from page_html(subject, result.verdict[0], replace(page, sections=sections), synthetic=run["synthetic"])


def provenance(result: Result) -> Table:
    run = result.run
    facts = {
        "Command": run["command"],
        "Seed": run["seed"],
        "Repeatable": "yes" if run["repeatable"] else "no: a solve hit its time limit",
        "Versions": ", ".join(f"{name} {version}" for name, version in run["versions"].items()),
        "Fingerprint": run["fingerprint"],
        **{f"SHA-256 of {name}": digest for name, digest in (run["input_hashes"] | run.get("file_hashes", {})).items()},
    }
    facts = {name: fact for name, fact in facts.items() if fact is not None}
    return Table("Versions, seed and inputs", [labels("Item", facts), labels("Value", facts.values())])


def _days(result: Result) -> str:
    return " to ".join(dict.fromkeys(result.run["arguments"][key] for key in ("first_day", "last_day")))


def _skipped_table(result: Result) -> Table:
    skipped = getattr(result, "skipped", pd.DataFrame()).replace({"strategy": {"": "all"}})
    names = ("day", "variant", "stress", "strategy", "reason")
    return Table("Skipped days", [labels(name.capitalize(), skipped.get(name)) for name in names])


def _skipped_section(result: Any) -> Section:
    table, sentences = _skipped_table(result), []
    lost_days = int(result.summary["skipped_days"].max()) if table else 0
    if lost_days:
        sentences.append(
            f"{counted(lost_days, 'day')} could not be run. No strategy is scored there, in any table or figure."
        )
    if table and result.skipped["day"].nunique() > lost_days:
        sentences.append(f"A day that only {result._may_lack_days} lacks still counts for the others.")
    return Section(table.title, [Text(" ".join(sentences)), table.head(_MAX_SKIPS_SHOWN, "skipped.csv")])
