"""Processor time against the first release, which is taken from the git history.

The two run at the same time, one on each core, so whatever disturbs the machine disturbs both.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from experiments.benchmark import timed_work
from experiments.benchmark.inputs import Inputs

RELEASE = "7b27387"
_ROOT = Path(__file__).parents[2]
_FIRST_DAY = "2025-11-01"
_COMMAND_REPEATS = 7


def against_release(inputs: Inputs) -> None:
    archive = subprocess.run(["git", "archive", RELEASE, "rvppsim"], cwd=_ROOT, capture_output=True, check=False)
    if archive.returncode or inputs.cases is None:
        print("Skipped: it needs the git history and RVPPSIM_REFERENCE_DATA.")
        return
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        roots = (Path(folder), _ROOT)
        for name in timed_work.WORK:
            command = [timed_work.__file__, name, str(inputs.cases / "spain_2025"), _FIRST_DAY]
            _print_row(name, [float(text) for text, _ in pool.map(_run, roots, [command] * 2)])
        study = str(inputs.cases / "energy_only" / "study.toml")
        times = [list(pool.map(_run, roots, [["-m", "rvppsim", "bid", study]] * 2)) for _ in range(_COMMAND_REPEATS)]
        _print_row("the bid command", [min(seconds for _, seconds in own) for own in zip(*times, strict=True)])


def _run(root: Path, arguments: Sequence[str]) -> tuple[str, float]:
    """What Python prints with the rvppsim under `root`, and its processor seconds."""
    environment = os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
        )
        with process.stdout as printed:
            text = printed.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed under {root}.")
    return text, usage.ru_utime + usage.ru_stime


def _print_row(name: str, seconds: Sequence[float]) -> None:
    then, now = seconds
    print(f"{name}: {then:.3g} s in the release, {now:.3g} s now, {then / now:.2f} times faster", flush=True)
