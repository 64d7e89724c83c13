"""Processor time against the last release, which is taken from the git history.

The two share one core at the same time, and the quicker one repeats until the other is done. So whatever disturbs
that core disturbs both. Both are compiled first, as an installation is.
"""

import compileall
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from experiments.benchmark import timed_work
from experiments.benchmark.inputs import Inputs

RELEASE = "6269f35"
_ROOT = Path(__file__).parents[2]
_REPEATS = {"a day of solar and a battery": 2, "a sample of the paper's": 2}
_COMMAND_REPEATS = 3


def against_release(inputs: Inputs) -> None:
    archive = subprocess.run(["git", "archive", RELEASE, "rvppsim"], cwd=_ROOT, capture_output=True, check=False)
    if archive.returncode or inputs.cases is None:
        print("Skipped: it needs the git history and RVPPSIM_REFERENCE_DATA.")
        return
    with tempfile.TemporaryDirectory() as folder:
        roots = then, now = Path(folder, "then"), Path(folder, "now")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(then, filter="data")
        shutil.copytree(_ROOT / "rvppsim", now / "rvppsim")
        compileall.compile_dir(folder, quiet=1)
        for name in timed_work.WORK:
            work = [timed_work.__file__, name, str(inputs.cases)]
            _compare(name, roots, lambda root, work=work: json.loads(_run(root, work)[0]), _REPEATS.get(name, 1))
        command = ["-m", "rvppsim", "bid", str(inputs.cases / "energy_only" / "study.toml")]
        _compare("the bid command", roots, lambda root: {"seconds": _run(root, command)[1]}, _COMMAND_REPEATS)


def _compare(name: str, roots: Sequence[Path], run_under: Callable[[Path], timed_work.Figures], repeats: int) -> None:
    runs: dict[Path, list[timed_work.Figures]] = {root: [] for root in roots}
    enough = threading.Event()

    def repeat(root: Path) -> None:
        try:
            while not enough.is_set():
                runs[root].append(run_under(root))
                if min(map(len, runs.values())) >= repeats:
                    return
        finally:
            enough.set()

    with ThreadPoolExecutor(len(roots)) as pool:
        list(pool.map(repeat, roots))
    then, now = (statistics.median(one["seconds"] for one in own) for own in runs.values())
    print(f"{name}: {then:.3g} s in the release, {now:.3g} s now, {then / now:.2f} times faster", flush=True)
    released, present = (own[0] for own in runs.values())
    for label in [label for label in present if label != "seconds"]:
        print(f"  {label}: {released[label]:,.1f} in the release, {present[label]:,.1f} now", flush=True)


def _run(root: Path, arguments: Sequence[str]) -> tuple[str, float]:
    """What Python prints with the rvppsim under `root`, and its processor seconds."""
    environment = os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
        )
        os.sched_setaffinity(process.pid, [max(os.sched_getaffinity(0))])
        with process.stdout as printed:
            text = printed.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed under {root}.")
    return text, usage.ru_utime + usage.ru_stime
