"""A result folder: claimed by one run, written atomically, and resumable from its finished parts."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import Any

from rvppsim.errors import InputError
from rvppsim.results.records import decode, encode
from rvppsim.writing import write_atomically

RUN_FILE = "run.json"
REPORT_FILE = "report.html"
_PARTS = "unfinished-parts"
_TABLES = (
    *("summary", "results", "comparisons", "skipped", "coverage", "imbalance"),
    *("bids", "schedule", "bands", "worst_cases", "frontier", "folds"),
)
_OWN_FILES = (*(f"{table}.csv" for table in _TABLES), REPORT_FILE, RUN_FILE)


def read_run(folder: Path) -> dict[str, Any]:
    try:
        run = json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        run = None
    if not isinstance(run, dict) or "format_version" not in run:
        raise InputError(f"{folder} has no readable {RUN_FILE} from rvppsim. Give a folder that a command wrote.")
    return run


class ResultFolder:
    """Refuses a folder that holds anything from another run, unless told to overwrite it."""

    def __init__(self, path: Path, run: dict[str, Any], *, overwrite: bool) -> None:
        self.path = path
        self._parts = path / _PARTS
        self._fingerprint = run["fingerprint"]
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path} cannot be a result folder: {error.strerror}. Choose another --out.") from None
        try:
            earlier = read_run(path)
        except InputError:
            earlier = {}
        same_run = earlier.get("fingerprint") == run["fingerprint"] and not overwrite
        self.is_complete = same_run and earlier.get("complete", False)
        if same_run:
            return
        # A run that failed before it saved anything leaves only its own run.json.
        held = [name for name in (*_OWN_FILES, _PARTS) if (path / name).exists() and not (earlier and name == RUN_FILE)]
        if foreign := [name for name in held if name not in _written_by(earlier)]:
            raise InputError(
                f"{path} holds {foreign[0]}, which no run of rvppsim wrote there and which a result would replace. "
                "Choose another --out."
            )
        if held and not overwrite:
            raise InputError(
                f"{path} holds the results of another run{_difference(earlier, run)}. "
                "Choose another --out, or add --overwrite to replace them."
            )
        self.discard_parts()
        for name in _OWN_FILES:
            (path / name).unlink(missing_ok=True)
        write_atomically(path / RUN_FILE, json.dumps(run | {"complete": False}, indent=2))

    def load_part(self, name: str) -> Any:
        """A finished task's result, or None if it has to be run."""
        try:
            return json.loads((self._parts / f"{name}.json").read_text(encoding="utf-8"), object_hook=decode)
        except (OSError, ValueError):
            return None

    def save_part(self, name: str, result: Any) -> None:
        self.check_still_ours()
        self._parts.mkdir(exist_ok=True)
        write_atomically(self._parts / f"{name}.json", json.dumps(result, default=encode))

    def check_still_ours(self) -> None:
        if read_run(self.path).get("fingerprint") != self._fingerprint:
            raise InputError(f"{self.path} was taken over by another run. Give each run its own --out.")

    def release_if_empty(self) -> None:
        """After a failure that saved nothing, leave no trace."""
        with contextlib.suppress(OSError, InputError):
            self.check_still_ours()
            if not self._parts.exists():
                (self.path / RUN_FILE).unlink()
                self.path.rmdir()

    def discard_parts(self) -> None:
        shutil.rmtree(self._parts, ignore_errors=True)


def _written_by(run: dict[str, Any]) -> tuple[str, ...]:
    if run.get("complete"):
        return (*(f"{table}.csv" for table in run["files"]), REPORT_FILE, _PARTS)
    return (*_OWN_FILES, _PARTS) if run else ()


def _difference(earlier: dict[str, Any], run: dict[str, Any]) -> str:
    labels = {"command": "command", "arguments": "arguments", "input_hashes": "data", "settings": "settings"}
    differing = [label for key, label in labels.items() if earlier and earlier.get(key) != run[key]]
    return f" (it differs in its {' and '.join(differing)})" if differing else ""
