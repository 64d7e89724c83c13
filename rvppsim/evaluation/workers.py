"""Run tasks here, in local processes, or on a Dask cluster, all through joblib."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle
import joblib
from joblib.externals.loky import BrokenProcessPool as BrokenLokyPool

from rvppsim.errors import InputError, RvppsimError

Task = Callable[[], Any]
Runner = Callable[[Iterable[tuple[str, Task]]], Iterator[tuple[str, Any]]]
_CONNECT_SECONDS = 20
_RESUME = "Run the same command again to resume from the results that were saved."


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None, most: int | None = None) -> Iterator[Runner]:
    """Yields a function that starts named tasks at once, and gives their results as they finish.

    `most` is the number of tasks if it is known, so that no idle process is started.
    """
    if jobs == 0 or jobs < -1:
        raise InputError(f"jobs is {jobs}. Give a number of workers, or -1 for one on each core.")
    jobs = min(joblib.effective_n_jobs(jobs), most or sys.maxsize)
    if scheduler is None and jobs == 1:
        yield lambda tasks: ((name, task()) for name, task in tasks)
        return
    with contextlib.ExitStack() as stack:
        lost: tuple[type[BaseException], ...] = (BrokenProcessPool, BrokenLokyPool)
        if scheduler is not None:
            lost += _connect(stack, scheduler)
        parallel = joblib.Parallel(-1 if scheduler else jobs, return_as="generator_unordered", batch_size=1)
        stack.enter_context(parallel)
        try:
            yield lambda tasks: parallel(joblib.delayed(_run)(name, _pack(task)) for name, task in tasks)
        except lost as error:
            raise RvppsimError(f"A worker was lost ({type(error).__name__}). {_RESUME}") from error


def _connect(stack: contextlib.ExitStack, address: str) -> tuple[type[BaseException], ...]:
    """Send joblib's work to the cluster. Returns the errors that mean that the cluster failed."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install rvppsim's extra 'dask'.") from None
    try:
        client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler with a worker answers at {address} ({error}). "
            "Start `dask scheduler` and `dask worker`, and give the scheduler's address, as tcp://host:8786."
        ) from None
    stack.enter_context(joblib.parallel_config(backend="dask"))
    return (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError)


class _Packed:
    """Pickled by value, so classes from a script or a notebook reach workers that cannot import them.

    It has no length on purpose: joblib would store a large argument on one Dask worker, and lose it with it.
    """

    def __init__(self, payload: bytes) -> None:
        self.payload = payload


def _pack(task: Task) -> _Packed:
    try:
        return _Packed(cloudpickle.dumps(task))
    except Exception as error:
        raise InputError(
            f"The study cannot be sent to workers ({error}). Keep open files, locks and solvers out of "
            "your own classes, or use one job."
        ) from error


def _run(name: str, packed: _Packed) -> tuple[str, Any]:
    return name, cloudpickle.loads(packed.payload)()
