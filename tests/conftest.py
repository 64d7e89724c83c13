import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import pytest

hypothesis.settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("repeatable")
# Every core runs tests already, so threads for small matrices would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """What has been imported by now lives to the end, so the garbage collector need not visit it again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data() -> Path:
    """The folder of real data and cases, which cannot be part of the project."""
    if not os.environ.get("RVPPSIM_REFERENCE_DATA"):
        pytest.skip("RVPPSIM_REFERENCE_DATA is not set")
    return Path(os.environ["RVPPSIM_REFERENCE_DATA"])


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command's entry point in this process, from the test's folder. A traceback fails the test."""
    from rvppsim.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rvppsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=printed.out, err=printed.err)

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def write(tmp_path):
    """Save text or bytes in the test's folder, and give the path."""

    def save(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
