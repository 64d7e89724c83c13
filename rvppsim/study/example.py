"""The example study: the paper's portfolio on a seeded synthetic history."""

import tomllib
from importlib import resources
from pathlib import Path

from rvppsim.data.synthetic import synthetic_history
from rvppsim.errors import InputError
from rvppsim.study.file import study_from_document
from rvppsim.study.study import Study
from rvppsim.writing import csv_text, write_atomically

_DECIMALS = 3


def _study_text() -> str:
    return resources.files("rvppsim.study").joinpath("example.toml").read_text(encoding="utf-8")


def example_study() -> Study:
    """The study that `write_example` writes, without any file. Its history runs from July to December 2025."""
    document = tomllib.loads(_study_text())
    del document["data"]["history"]
    return study_from_document(document, Path(), history=synthetic_history().round(_DECIMALS))


def write_example(folder: str | Path) -> Path:
    """Write an editable study.toml and its history.csv. Returns the study's path."""
    study, history = Path(folder) / "study.toml", Path(folder) / "history.csv"
    for path in (study, history):
        if path.exists():
            raise InputError(f"{path} exists already, and is left as it is. Choose another folder.")
    try:
        study.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made a folder: {error.strerror}. Choose another.") from None
    write_atomically(history, csv_text(synthetic_history().round(_DECIMALS).reset_index()))
    write_atomically(study, _study_text())
    return study
