"""Run tasks here, in local processes, or on a Dask cluster."""

import contextlib
import operator
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cloudpickle

from rvppsim.errors import InputError, RvppsimError
from rvppsim.optimization.solvers.highs import threads_released

Task = Callable[[], Any]
Runner = Callable[[Iterable[tuple[str, Task]]], Iterator[tuple[str, Any]]]
_RESUME = "Run the same command again to resume from the results that were saved."


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None, most: int | None = None) -> Iterator[Runner]:
    """Yields a function that starts named tasks at once, and gives their results as they finish.

    `most` is the number of tasks if it is known, so that no idle process is started.
    """
    if jobs == 0 or jobs < -1:
        raise InputError(f"jobs is {jobs}. Give a number of workers, or -1 for one on each core.")
    where: contextlib.AbstractContextManager[Runner]
    if scheduler is not None:
        where = _on_cluster(scheduler)
    elif 1 in (jobs, most):
        where = contextlib.nullcontext(_here)
    else:
        where = _in_processes(jobs, most or sys.maxsize)
    with threads_released(), where as runner:
        yield runner


def _here(tasks: Iterable[tuple[str, Task]]) -> Iterator[tuple[str, Any]]:
    return ((name, task()) for name, task in tasks)


@contextlib.contextmanager
def _in_processes(jobs: int, most: int) -> Iterator[Runner]:
    from concurrent.futures.process import BrokenProcessPool

    import joblib
    from joblib.externals.loky import BrokenProcessPool as BrokenLokyPool

    jobs = min(joblib.effective_n_jobs(jobs), most)
    if jobs == 1:
        yield _here
        return
    with joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1) as parallel:
        try:
            yield lambda tasks: parallel(joblib.delayed(pickle.loads)(_packed(*task)) for task in tasks)
        except (BrokenProcessPool, BrokenLokyPool) as error:
            raise RvppsimError(f"A worker was lost ({type(error).__name__}). {_RESUME}") from error


@contextlib.contextmanager
def _on_cluster(address: str) -> Iterator[Runner]:
    try:
        from rvppsim.evaluation.cluster import ClusterLost, connected
    except ImportError:
        raise InputError("--scheduler needs Dask. Install rvppsim's extra 'dask'.") from None
    try:
        with connected(address) as cluster:
            yield lambda tasks: cluster.unpickle_each(_packed(*task) for task in tasks)
    except ClusterLost as error:
        raise RvppsimError(f"{error} {_RESUME}") from error


class _Call:
    """Unpickling it runs the task. So a scheduler passes on plain bytes, and needs no rvppsim."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (self.task,)


def _packed(name: str, task: Task) -> bytes:
    """By value, so that classes from a script or a notebook reach workers that cannot import them."""
    try:
        return cloudpickle.dumps((name, _Call(task)))
    except Exception as error:
        raise InputError(
            f"The study cannot be sent to workers ({error}). Keep open files, locks and solvers out of "
            "your own classes, or use one job."
        ) from error
