"""Local worker processes end with their parent, and leave nothing behind."""

import contextlib
import os
import signal
import subprocess
import sys
import threading

import pytest

import rvppsim as rv
from rvppsim.evaluation.workers import workers

IN_A_CHILD = """
import multiprocessing, os

def work():
    from rvppsim.evaluation.workers import workers
    with workers(2, None) as run:
        print(sorted(name for name, _ in run([("a", os.getpid), ("b", os.getpid)])))

if __name__ == "__main__":
    child = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn").Process(target=work)
    child.start()
    child.join()
"""


def run_all(tasks):
    with workers(2, None) as run:
        return dict(run(tasks.items()))


def test_a_process_that_skips_atexit_ends_at_once_and_without_a_warning(tmp_path):
    (tmp_path / "script.py").write_text(IN_A_CHILD)
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=200)
    assert (ended.stdout.strip(), ended.stderr) == ("['a', 'b']", "")


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_worker_that_died_between_two_runs_costs_neither():
    pid = run_all({"pid": os.getpid})["pid"]
    os.kill(pid, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    assert run_all({"zero": int}) == {"zero": 0}


def test_a_task_that_cannot_be_sent_is_explained():
    lock = threading.Lock()
    with pytest.raises(rv.InputError, match="cannot be sent to workers"):
        run_all({"fine": int, "locked": lambda: lock.locked()})
