"""Dask clusters that are too small, wrongly installed or dying. All listen on 127.0.0.1."""

import os
import subprocess
import sys
import threading

import pytest

import rvppsim as rv
from rvppsim.evaluation.workers import workers

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys
import distributed

async def main():
    options = dict(host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0", local_directory=".")
    async with distributed.Worker(sys.argv[1], **options) as worker:
        await worker.finished()

asyncio.run(main())
"""


@pytest.fixture
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def start_worker(scheduler, tmp_path):
    """A worker of one thread, in a process that first runs `prelude`."""
    started = []

    def start(prelude=""):
        command = [sys.executable, "-c", f"{prelude}\n{WORKER}", scheduler]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_one_thread_is_used_and_its_loss_ends_the_run(scheduler, start_worker, monkeypatch):
    worker = start_worker()
    tasks = [(str(number), os.getpid) for number in range(40)]
    with pytest.raises(rv.RvppsimError, match=r"last Dask worker was lost.*resume"), workers(1, scheduler) as run:
        assert dict(run(tasks)) == {name: worker.pid for name, _ in tasks}
        with pytest.raises(ZeroDivisionError):
            list(run([("fails", lambda: 1 / 0)]))
        monkeypatch.setattr("rvppsim.evaluation.cluster.PATIENCE_SECONDS", 1.0)
        threading.Timer(0.2, worker.kill).start()
        list(run([("endless", lambda: threading.Event().wait(60))]))


@pytest.mark.parametrize(
    ("prelude", "said"),
    [
        ("import sys; sys.modules['rvppsim'] = None", "cannot import rvppsim"),
        ("import rvppsim; rvppsim.__version__ = '0.0.1'", f"has rvppsim 0.0.1. Install rvppsim {rv.__version__}"),
        ("import dask; dask.__version__ = '2020.1'", "has dask 2020.1. Install dask"),
    ],
    ids=["no rvppsim", "other rvppsim", "other dask"],
)
def test_a_worker_is_checked_before_it_gets_work(scheduler, start_worker, prelude, said):
    start_worker(prelude)
    with pytest.raises(rv.InputError, match=f"worker at tcp://127.0.0.1.* {said}"), workers(1, scheduler):
        pass
