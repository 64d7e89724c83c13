"""Result objects as files, and back."""

import dataclasses
import functools
import io
import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from rvppsim.errors import InputError
from rvppsim.notes import Note, note_fields
from rvppsim.results.folders.archive import ARCHIVE_FILE
from rvppsim.results.folders.checksums import changed, checksum_of, read_checked
from rvppsim.results.folders.folder import PARQUET_TABLES, RUN_FILE, file_of, read_run
from rvppsim.results.folders.provenance import RESULT_FORMAT
from rvppsim.results.kinds import kinds_by_command
from rvppsim.results.kinds.evaluation import EvaluationResult
from rvppsim.results.results import Result, as_held
from rvppsim.results.tables.spool import SpooledTable, batches_of
from rvppsim.writing import TEXT_COLUMNS, TIME_COLUMNS, Content, csv_pieces, scratch_file, scratch_space, text_columns


def result_files(result: Result, archive: Callable[[IO[bytes]], None] | None = None) -> Iterator[tuple[str, Content]]:
    """Yield each file's name and content, which lasts until the next is asked for. run.json holds the checksums."""
    tables = {field.name: as_held(result, field.name) for field in dataclasses.fields(result) if field.name != "run"}
    names = [name for name, table in tables.items() if len(table) or name in ("skipped", "trades")]
    writers: dict[str, Callable[[IO[bytes]], None]] = {
        file_of(name): functools.partial(_write_parquet if name in PARQUET_TABLES else _write_csv, tables[name])
        for name in names
    }
    checksums = {}
    for name, write in (writers | ({} if archive is None else {ARCHIVE_FILE: archive})).items():
        with scratch_space(), scratch_file() as file:
            write(file)
            checksums[name] = checksum_of(file)
            # Arrow would keep what each table needed, and the report comes on top of that.
            pa.default_memory_pool().release_unused()
            yield name, file
    heads = {name: next(batches_of(table)) for name, table in tables.items()}
    columns = {name: list(table.columns) for name, table in heads.items()}
    run = result.run | {"complete": True, "files": names, "columns": columns, "checksums": checksums}
    run["notes"] = [note_fields(note) for note in result.notes]
    run["text_columns"] = {name: text_columns(heads[name]) for name in names}
    yield RUN_FILE, json.dumps(run | {"checksum": _run_checksum(run)}, indent=2)


def _write_csv(table: SpooledTable | pd.DataFrame, file: IO[bytes]) -> None:
    for number, batch in enumerate(batches_of(table)):
        file.writelines(piece.encode() for piece in csv_pieces(batch, has_header=not number))


def _write_parquet(table: SpooledTable | pd.DataFrame, file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    batches = (pa.Table.from_pandas(batch, preserve_index=False, nthreads=1) for batch in batches_of(table))
    first = next(batches)
    with pq.ParquetWriter(file, first.schema) as writer:
        for batch in itertools.chain([first], batches):
            writer.write_table(batch)


def load_result(folder: str | Path) -> Any:
    """Open the result that a command wrote to `folder`. Tables that its format did not have are empty.

    Args:
        folder: The folder that was given as `out`.

    Examples:
        >>> import tempfile
        >>> import rvppsim as rv
        >>> history, wind = rv.synthetic_history("2025-09-01", 20, 60), rv.Wind(name="wind", capacity_mw=50)
        >>> study = rv.Study(timezone="Europe/Madrid", period_minutes=60, assets=[wind], history=history)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = rv.bid(study, out=folder)
        ...     len(rv.load_result(folder).bids)
        24
    """
    folder = Path(folder)
    run = read_run(folder)
    if run["format_version"] not in range(1, RESULT_FORMAT + 1):
        raise InputError(
            f"{folder} is in result format {run['format_version']}, and this rvppsim reads up to {RESULT_FORMAT}. "
            "Upgrade it."
        )
    if not run.get("complete"):
        raise InputError(f"The run in {folder} has not finished. Run the same command again to resume it.")
    checksum = run.pop("checksum", None)
    if (checksum or run["format_version"] > 1) and checksum != _run_checksum(run):
        raise changed(folder / RUN_FILE, "its checksum differs")
    _, files, columns, checksums = (run.pop(key, {}) for key in ("complete", "files", "columns", "checksums"))
    if ARCHIVE_FILE in checksums:
        read_checked(folder / ARCHIVE_FILE, checksums[ARCHIVE_FILE])
    if "notes" in run:
        run["assumptions"] = [Note(**fields) for fields in run.pop("notes")]
    texts = run.pop("text_columns", {})
    tables = {name: pd.DataFrame(columns=names) for name, names in columns.items()}
    for name in files:
        text = texts.get(name, [column for column in columns[name] if column in TEXT_COLUMNS])
        path = folder / file_of(name)
        tables[name] = _read_table(path, columns[name], text, run["timezone"], checksums.get(path.name))
    result = kinds_by_command()[run["command"]](run, **tables)
    if not checksums and isinstance(result, EvaluationResult):
        _check_against_summary(result, folder)
    return result


def _run_checksum(run: dict[str, Any]) -> str:
    return checksum_of(json.dumps(json.loads(json.dumps(run)), sort_keys=True).encode())


def _read_table(path: Path, columns: list[str], text: list[str], timezone: str, checksum: str | None) -> pd.DataFrame:
    content = read_checked(path, checksum)
    try:
        table = pd.read_parquet(io.BytesIO(content)) if path.suffix == ".parquet" else _read_csv(content, columns, text)
        for name in table.columns.intersection(TIME_COLUMNS):
            table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601").dt.tz_convert(timezone)
    except (OSError, ValueError, KeyError) as error:
        raise changed(path, str(error)) from None
    return table


def _read_csv(content: bytes, columns: list[str], text: list[str]) -> pd.DataFrame:
    if not content.endswith(b"\n"):
        raise ValueError("its last line is cut")
    table = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values={name: [""] for name in columns if name not in text},
    )
    table.columns = table.columns.str.removeprefix("'")
    return table[columns].assign(**{name: table[name].str.removeprefix("'") for name in text})


def _check_against_summary(result: EvaluationResult, folder: Path) -> None:
    """Format 1 has no checksums, but its rows must still add up to its summary."""
    summary, results = result.summary.set_index("strategy"), result.results
    totals_eur = results["profit_eur"].where(results["compared"], 0).groupby(results["strategy"]).sum()
    gaps_eur = totals_eur - summary["profit_eur"] * summary["days"] * summary["samples"]
    if not (gaps_eur.abs() <= 0.01 + 1e-9 * totals_eur.abs()).all():
        raise changed(folder / "results.csv", "it does not add up to summary.csv")
