"""Result objects, and their folders of CSV files."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rvppsim.errors import InputError
from rvppsim.results.folder import RUN_FILE, read_run
from rvppsim.results.provenance import RESULT_FORMAT
from rvppsim.writing import TEXT_COLUMNS, csv_text, write_atomically


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables, and in `run` what run.json holds: the settings, seed, input hashes and versions."""

    run: dict[str, Any]
    summary: pd.DataFrame

    @property
    def verdict(self) -> list[str]:
        """The answer in plain sentences."""
        return self.run["verdict"]

    @property
    def assumptions(self) -> list[str]:
        return self.run["assumptions"]

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {' '.join(self.verdict)}"


@dataclass(frozen=True, eq=False, repr=False)
class BidResult(Result):
    """One day's bids, the schedules behind them, and the bands and worst cases that shaped them."""

    bids: pd.DataFrame
    schedule: pd.DataFrame
    bands: pd.DataFrame
    worst_cases: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class EvaluationResult(BidResult):
    """What bids realized. `schedule`, `bands` and `worst_cases` are empty for more than one day."""

    results: pd.DataFrame
    comparisons: pd.DataFrame
    skipped: pd.DataFrame
    coverage: pd.DataFrame
    imbalance: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(EvaluationResult):
    """A backtest of every candidate, their frontier, and the walk-forward choices."""

    frontier: pd.DataFrame
    folds: pd.DataFrame

    @property
    def toml(self) -> str:
        """The chosen strategy, to paste into the study file."""
        return self.run["tuning"]["toml"]


_KINDS = {"bid": BidResult, "evaluate": EvaluationResult, "backtest": EvaluationResult, "tune": TuneResult}


def _table_names(kind: type[Result]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name != "run"]


def save_result(result: Result, folder: Path) -> None:
    """run.json goes last, so a folder that says it is complete is."""
    names = [name for name in _table_names(type(result)) if len(getattr(result, name)) or name == "skipped"]
    for name in names:
        write_atomically(folder / f"{name}.csv", csv_text(getattr(result, name)))
    columns = {name: list(getattr(result, name).columns) for name in _table_names(type(result))}
    run = result.run | {"complete": True, "files": names, "columns": columns}
    write_atomically(folder / RUN_FILE, json.dumps(run, indent=2))


def load_result(folder: str | Path) -> Any:
    """The `BidResult`, `EvaluationResult` or `TuneResult` that a command wrote to `folder`."""
    folder = Path(folder)
    run = read_run(folder)
    if run["format_version"] != RESULT_FORMAT:
        raise InputError(
            f"{folder} is in result format {run['format_version']}, and this rvppsim reads {RESULT_FORMAT}. Upgrade it."
        )
    if not run.pop("complete", False):
        raise InputError(f"The run in {folder} has not finished. Run the same command again to resume it.")
    files, columns = run.pop("files"), run.pop("columns")
    tables = {
        name: _read_table(folder / f"{name}.csv", names, run["timezone"])
        if name in files
        else pd.DataFrame(columns=names)
        for name, names in columns.items()
    }
    return _KINDS[run["command"]](run, **tables)


def _read_table(path: Path, columns: list[str], timezone: str) -> pd.DataFrame:
    text = [name for name in columns if name in TEXT_COLUMNS]
    blank = {name: [""] for name in columns if name not in text}
    try:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(text, str),
            keep_default_na=False,
            na_values=blank,
        )
        table.columns = table.columns.str.removeprefix("'")
        table = table[columns]
        if "time" in table:
            table["time"] = pd.to_datetime(table["time"], utc=True, format="ISO8601").dt.tz_convert(timezone)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is missing or was changed ({error}). Restore it, or run the command again with --overwrite."
        ) from None
    for name in text:
        table[name] = table[name].str.removeprefix("'")
    return table
