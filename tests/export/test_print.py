"""LaTeX tables and figures for a paper."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import rvppsim as rv
from rvppsim.api.exporting import export_result
from rvppsim.export import latex

OLD_FOLDERS = sorted(Path(__file__).parents[1].glob("formats/*/backtest"))


@pytest.mark.parametrize("kind", ["backtest", "bid", "sweep", *OLD_FOLDERS], ids=lambda kind: str(kind)[-10:])
def test_the_tables_hold_each_profit_and_each_pair(folders, kind, tmp_path):
    result = rv.load_result(folders.get(kind, kind))
    text = export_result(result, tmp_path / "tables.tex")[0].read_text(encoding="utf-8")
    summary, _, comparisons = text.partition("tab:rvppsim-comparisons")
    assert all(f" & {profit:,.0f} & " in summary for profit in result.summary["profit_eur"])
    if kind != "bid":
        assert all(f" & {lead:,.0f} & " in comparisons for lead in result.comparisons["difference_eur"])
    assert ("on synthetic data" in summary) == result.run["synthetic"]


@pytest.mark.parametrize(
    ("kind", "column", "factor"),
    [("frontier", "profit_eur", 1), ("stress", "cost_eur", 1), ("score", "score_ratio", 100)],
)
def test_other_results_give_the_main_figures_of_their_reports(folders, tmp_path, kind, column, factor):
    text = export_result(folders[kind], tmp_path / "tables.tex")[0].read_text(encoding="utf-8")
    printed = np.array([float(cell.replace(",", "")) for cell in re.findall(r"& ([\d,.]+) (?=&)", text)])
    assert all(abs(printed - factor * value).min() <= 0.5 for value in rv.load_result(folders[kind]).summary[column])


def test_names_are_escaped():
    assert latex.escape("a_b & c") == r"a\_b \& c"
    assert latex.escape("\\input{x} 5%\n--") == r"\textbackslash{}input\{x\} 5\% -{}-"


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
@pytest.mark.parametrize("main", ["tables", "paper"])
def test_the_file_compiles_alone_and_inside_a_paper(folders, tmp_path, write, monkeypatch, main):
    monkeypatch.setattr(latex, "_PAGE_ROWS", 2)
    export_result(folders["backtest"], tmp_path / "tables.tex")
    write(
        r"\documentclass{article}\usepackage{graphicx}\begin{document}\input{tables}The end.\end{document}", "paper.tex"
    )
    subprocess.run(["pdflatex", "-interaction=nonstopmode", main], cwd=tmp_path, check=True, capture_output=True)
    printed = subprocess.check_output(["pdftotext", "-layout", f"{main}.pdf", "-"], cwd=tmp_path, text=True)
    for words in ("=1+1", "b & c", "[x] 50% $a$ <b> #1 {--}", "[U+98CE]", "Continued", "The end." * (main == "paper")):
        assert words.replace(" ", "") in printed.replace(" ", "")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_figure_shows_names_as_they_are(folders, command, tmp_path):
    pytest.importorskip("kaleido")
    run = command("export", folders["backtest"], "--to", "paper/figure.svg")
    assert run.status == 0 and "It shows 'profit'" in run.out and "cumulative" in run.out
    words = list(ElementTree.parse(tmp_path / "paper/figure.svg").getroot().itertext())
    assert {"=1+1", "a_b & c"} < set(words) and any("(synthetic data)" in text for text in words)


def test_every_figure_gets_a_file_of_its_own(folders, tmp_path, monkeypatch):
    monkeypatch.setattr("rvppsim.export.pictures.pictures", lambda drawings, *_, **__: [b"drawn"] * len(drawings))
    written = export_result(folders["bid"], tmp_path / "bid.pdf", figure="all")
    assert len(set(written)) == len(rv.figures(rv.load_result(folders["bid"])))
    assert (tmp_path / "bid-bands-wind.pdf").read_bytes() == b"drawn"


def test_without_the_extra_the_message_names_it(folders, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "kaleido", None)
    with pytest.raises(rv.InputError, match="extra 'figures'"):
        export_result(folders["bid"], tmp_path / "bid.pdf")
