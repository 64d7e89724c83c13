"""A result's summary and comparisons as LaTeX tables, in a file that compiles alone or inside a paper."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator

import pandas as pd

from rvppsim.report import frontier_report, tables
from rvppsim.report.figures import TABLED_REPORTS
from rvppsim.report.lineup import Lineup
from rvppsim.results.frontier_result import FrontierResult
from rvppsim.results.results import EvaluationResult, Result, SweepResult, currency_of
from rvppsim.results.verdicts.frontier_verdict import MEASURE_NAMES
from rvppsim.results.verdicts.narrative import counted

_PAGE_ROWS = 35
_HEADING_WIDTH = 12
_ESCAPES = {
    **{sign: rf"\{sign}" for sign in "&%$#_{}"},
    # After a row's end, these would be taken for its options.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "–": "--",
    "−": "$-$",
    # Budgets and levels are often named by Greek letters.
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθκλμνξπρστφχψω"
    },
    "Γ": r"$\Gamma$",
    "Δ": r"$\Delta$",
    "Σ": r"$\Sigma$",
    "Ω": r"$\Omega$",
}
# \@nodocument is \relax once a document has begun.
_OPENING = r"""% Tables from rvppsim. Compile this file as it is, or \input it into a document.
% That document should load graphicx, which shrinks a wide table to the line, and booktabs.
\def\rvppsimend{}
\expandafter\ifx\csname @nodocument\endcsname\relax\else
  \documentclass[a4paper]{article}
  \ifdefined\Umathchar\else\usepackage[T1]{fontenc}\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}\fi
  \usepackage{booktabs,graphicx}
  \usepackage[margin=2cm]{geometry}
  \def\rvppsimend{\end{document}}
  \begin{document}
\fi
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}\providecommand{\bottomrule}{\hline}
\providecommand{\resizebox}[3]{#3}
% A character that pdflatex does not know is printed as its Unicode number.
\providecommand{\rvppsimchar}[2]{\ifdefined\Umathchar#1\else
  \ifcsname u8:\detokenize{#1}\endcsname{\fontencoding{T1}\selectfont#1}\else[U+#2]\fi\fi}
"""


def latex_text(result: Result) -> str:
    said = [*result.verdict, "", "Assumptions:", *result.assumptions]
    comments = [f"% {line}".rstrip() for sentence in said for line in textwrap.wrap(_printable(sentence), 110) or [""]]
    floats = [part for label, caption, table in _tables(result) for part in _floats(label, caption, table)]
    return "\n".join([_OPENING, *comments, "", *floats, r"\rvppsimend", ""])


def _tables(result: Result) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each table's label, caption and cells, with the report's headings and rounding."""
    run, summary = result.run, result.summary
    scope = " to ".join(dict.fromkeys(run["arguments"][key] for key in ("first_day", "last_day")))
    nouns = {"days": "day", "skipped_days": "skipped day", "samples": "sample"}
    counts = {noun: int(summary[name].max()) for name, noun in nouns.items() if name in summary}
    if said := [counted(count, noun) for noun, count in counts.items() if count > (noun == "sample")]:
        scope += f" ({', '.join(said)})"
    scope += ", on synthetic data" * bool(run["synthetic"])
    yardstick = " A yardstick uses what nobody knows when bidding." * bool(run.get("yardsticks"))
    if type(result) in TABLED_REPORTS:
        for number, (title, table) in enumerate(TABLED_REPORTS[type(result)].tables(result).items(), 1):
            yield f"{run['command']}-{number}", f"{title}. For {scope}.", table
        return
    if isinstance(result, FrontierResult):
        yield "summary", f"Profit and risk at each setting, {scope}.", frontier_report.rungs_table(result)
        for measure in result.equal_risk["measure"].unique():
            caption = f"Strategies at equal risk of {MEASURE_NAMES[measure]}, {scope}."
            yield measure.replace("_", "-"), caption, frontier_report.choices_table(result, measure)
        return
    if isinstance(result, SweepResult):
        variants = tables.variants(result).rename(columns={"strategy": "Strategy"})
        yield "summary", f"Realized profit of each variant, {scope}.", variants.sort_values("Strategy", kind="stable")
    elif isinstance(result, EvaluationResult):
        yield "summary", f"Profit of each strategy, {scope}.{yardstick}", tables.evaluation_summary(Lineup.of(result))
    else:
        yield "summary", f"Bids for {scope}.{yardstick}", tables.bid_summary(Lineup.of(result))
    if len(comparisons := getattr(result, "comparisons", ())):
        caption = f"Paired differences in realized profit, {scope}."
        yield "comparisons", caption, tables.pairs(comparisons, currency_of(run))


def _floats(label: str, caption: str, table: pd.DataFrame) -> Iterator[str]:
    """A long table goes on over further pages. A wide one is shrunk to the line."""
    columns = [_cells(str(heading), values) for heading, values in table.items()]
    sides = ["r" if _is_numeric(str(heading), values) else "l" for heading, values in table.items()]
    headings = [_heading(str(heading), side) for heading, side in zip(table, sides, strict=True)]
    rows = [" & ".join(cells) + r" \\" for cells in zip(*columns, strict=True)]
    for start in range(0, len(rows), _PAGE_ROWS):
        lines = [
            r"\begin{table}[htbp]\centering\small",
            rf"\caption{{{escape(caption)}{' Continued.' * bool(start)}}}"
            + rf"\label{{tab:rvppsim-{label}}}" * (not start),
            r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join(sides)}}}\toprule",
            " &\n".join(headings) + r" \\ \midrule",
            *rows[start : start + _PAGE_ROWS],
            r"\bottomrule\end{tabular}}",
            r"\end{table}" + r"\clearpage" * (start + _PAGE_ROWS < len(rows)),
        ]
        yield "\n".join(lines) + "\n"


def _is_numeric(heading: str, values: pd.Series) -> bool:
    return values.dtype.kind in "fi" or "interval" in heading.lower()


def _heading(heading: str, side: str) -> str:
    name, bracket, unit = heading.partition(" (")
    lines = [*textwrap.wrap(name, _HEADING_WIDTH, break_long_words=False), *[f"({unit}"] * bool(bracket)]
    stacked = r"\\".join(map(escape, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _cells(heading: str, values: pd.Series) -> list[str]:
    if values.dtype.kind in "fi":
        decimals = 0 if (values.dropna() % 1 == 0).all() else 2
        values = values.map(lambda number: f"{number:z,.{decimals}f}", na_action="ignore")
    elif not _is_numeric(heading, values):
        return ["--" if pd.isna(value) else escape(str(value)) for value in values]
    return ["--" if pd.isna(text) else escape(text.replace("-", "−")) for text in values]


def escape(text: str) -> str:
    """Return text that LaTeX prints as it is."""
    # Two hyphens, commas or apostrophes would melt into another sign.
    parts = re.split(r"(?<=[-,'])(?=[-,'])", _printable(text))
    return "{}".join("".join(map(_escape_character, part)) for part in parts)


def _escape_character(character: str) -> str:
    if character in _ESCAPES or (ord(character) < 0x100 and character not in "þÞðÐ«»"):
        return _ESCAPES.get(character, character)
    return rf"\rvppsimchar{{{character}}}{{{ord(character):04X}}}"


def _printable(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", unicodedata.normalize("NFC", text))
