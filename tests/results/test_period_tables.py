"""The tables by period and of trades wait on disk, and are ordinary tables to whoever uses them."""

import copy
import dataclasses
import errno
import hashlib
import pickle
import tempfile

import pandas as pd
import pytest

import rvppsim as rv
from rvppsim.results.folders.checksums import checksum_of
from rvppsim.results.results import as_held
from tests.builders import history_study, page_of

DAYS = "2025-10-25", "2025-10-27"


def backtest(**options):
    study = history_study(strategies=[rv.Deterministic(name="plain")], dispatch=rv.Dispatch(step_minutes=720))
    return rv.backtest(study, *DAYS, **options)


def test_a_run_with_its_folder_and_report_never_builds_them(tmp_path, monkeypatch):
    monkeypatch.setattr("rvppsim.writing._MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr("rvppsim.writing._ROWS_PER_PIECE", 7)
    monkeypatch.setattr("rvppsim.results.tables.spool._ROWS_PER_BATCH", 50)
    result = backtest(samples=2, out=tmp_path)
    assert not any(isinstance(as_held(result, name), pd.DataFrame) for name in ("dispatch", "periods", "trades"))

    loaded = rv.load_result(tmp_path)
    assert len(loaded.dispatch) == 2 * 5 * (24 + 25 + 24)
    for name in ("dispatch", "periods", "bids"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(loaded, name), check_dtype=name != "bids")
    assert loaded.trades["day"].nunique() == 3
    pd.testing.assert_frame_equal(result.trades, loaded.trades, check_dtype=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="day"' in page
    assert page_of(result) == page


@pytest.mark.parametrize("twin_of", [copy.deepcopy, dataclasses.replace, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_of_a_result_has_them_whole(twin_of):
    result = backtest()
    pd.testing.assert_frame_equal(twin_of(result).dispatch, result.dispatch)
    assert result.periods is result.periods


def test_a_full_temporary_folder_is_named(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("rvppsim.writing._MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(rv.InputError, match=r"No space left.*TMPDIR"):
        backtest()


@pytest.mark.parametrize("piece_bytes", [1, 2, 3, 100])
def test_a_checksum_is_the_same_however_its_file_is_cut(piece_bytes, monkeypatch):
    monkeypatch.setattr("rvppsim.results.folders.checksums._PIECE_BYTES", piece_bytes)
    assert checksum_of(b"a\r\n\r\r\nb\r\rc\n\r") == hashlib.sha256(b"a\n\r\nb\r\rc\n\r").hexdigest()
