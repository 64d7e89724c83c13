"""Run tasks here, in local processes, or on a Dask cluster."""

import contextlib
import functools
import itertools
import multiprocessing.util
import operator
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

import cloudpickle
import threadpoolctl

from rvppsim.errors import InputError, RvppsimError
from rvppsim.evaluation.startup import start_worker
from rvppsim.optimization.solvers.highs import threads_released
from rvppsim.study.files_read import Opened, is_watching, note_opened, watched

Task = Callable[[], Any]
Runner = Callable[[Iterable[tuple[str, Task]]], Iterator[tuple[str, Any]]]
_Answer = Future[tuple[str, Any]]
_RESUME = "Run the same command again to resume from the results that were saved."
_WORKER_ENVIRONMENT = {
    # Workers already fill the cores, and threads inside numpy would only compete with them.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # On Linux, a new process would hand each large array's memory back to the system, only to ask for it again.
    "MALLOC_MMAP_THRESHOLD_": str(16 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(32 << 20),
}
_IDLE_SECONDS = 300
# The last run's processes, by their number. The next run saves their imports.
_idle_pools: dict[int, Any] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle_pools.clear)


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None, most: int | None = None) -> Iterator[Runner]:
    """Yield a function that starts named tasks at once, and gives their results as they finish.

    `most` is the number of tasks if it is known, so that no idle process is started. On several local workers, tasks
    may be started before earlier ones have finished. The latest call then gives the results of them all.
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
        yield functools.partial(_with_files_noted, runner) if is_watching() else runner


def worker_count(jobs: int, scheduler: str | None) -> int:
    """Return how many local workers a run may use. A cluster does not say, and counts as one."""
    if jobs == 1 or scheduler is not None or jobs < -1 or jobs == 0:
        return 1
    import joblib

    return joblib.effective_n_jobs(jobs)


def one_blas_thread() -> contextlib.AbstractContextManager:
    """The matrices are small, so further threads would only wait for each other on other cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def _with_files_noted(runner: Runner, tasks: Iterable[tuple[str, Task]]) -> Iterator[tuple[str, Any]]:
    def noted(result: Any, opened: Opened) -> Any:
        note_opened(opened)
        return result

    answers = runner([(name, functools.partial(watched, task)) for name, task in tasks])
    return ((name, noted(*answer)) for name, answer in answers)


def _here(tasks: Iterable[tuple[str, Task]]) -> Iterator[tuple[str, Any]]:
    return ((name, task()) for name, task in tasks)


@contextlib.contextmanager
def _in_processes(jobs: int, most: int) -> Iterator[Runner]:
    import joblib
    from joblib.externals.loky import BrokenProcessPool

    jobs = min(joblib.effective_n_jobs(jobs), most)
    if jobs == 1:
        yield _here
        return

    def start(tasks: Iterable[tuple[str, Task]]) -> Iterator[tuple[str, Any]]:
        with _ctrl_c_held_back():
            for lazy_task in itertools.starmap(_LazyTask, tasks):
                future = pool.submit(pickle.loads, lazy_task)
                pending[future] = lazy_task
                future.add_done_callback(finished.put)
        return _as_they_finish(pending, finished)

    pending: dict[_Answer, _LazyTask] = {}
    finished: SimpleQueue[_Answer] = SimpleQueue()
    pool = _idle_pool(jobs) or _new_pool(jobs)
    try:
        yield start
    except BaseException as error:
        pool.shutdown(kill_workers=True)
        if isinstance(error, BrokenProcessPool):
            raise RvppsimError(f"A worker was lost ({type(error).__name__}). {_RESUME}") from error
        raise
    stop_idle_workers()
    _idle_pools[jobs] = pool


def stop_idle_workers() -> None:
    while _idle_pools:
        _idle_pools.popitem()[1].shutdown()


def _idle_pool(jobs: int) -> Any:
    """None unless it still answers."""
    from joblib.externals.loky import BrokenProcessPool

    with contextlib.suppress(KeyError, BrokenProcessPool), _ctrl_c_held_back():
        pool = _idle_pools.pop(jobs)
        pool.submit(int).result()
        return pool
    return None


def _new_pool(jobs: int) -> Any:
    """joblib's own `Parallel` registers a temporary folder, and warns of it wherever a process ends without atexit."""
    from joblib.externals.loky import ProcessPoolExecutor

    # A process of `multiprocessing` skips atexit, and would wait for idle workers before it ends.
    multiprocessing.util.Finalize(None, stop_idle_workers, exitpriority=100)
    settings = {name: os.environ.get(name, usual) for name, usual in _WORKER_ENVIRONMENT.items()}
    _start_quiet_trackers()
    return ProcessPoolExecutor(
        jobs, timeout=_IDLE_SECONDS, env=settings, initializer=start_worker, initargs=(_lifeline(os.getpid())[0],)
    )


@functools.cache
def _lifeline(pid: int) -> tuple[Connection, Connection]:
    """A pipe to which nothing is written. The system closes it when this process ends, however that ends."""
    return multiprocessing.Pipe(duplex=False)


@contextlib.contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers that start meanwhile never get it, even during their imports. It is for this process to end them."""
    if os.name != "posix":
        yield
        return
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _start_quiet_trackers() -> None:
    """These processes remove the semaphores of workers that were killed. That is no leak, and needs no warning."""
    if os.name == "posix":
        from multiprocessing import resource_tracker

        from joblib.externals.loky.backend import resource_tracker as loky_tracker

        # A tracker starts with this process's -W options.
        sys.warnoptions.append(option := "ignore:resource_tracker")
        try:
            resource_tracker.ensure_running()
            loky_tracker.ensure_running()
        finally:
            sys.warnoptions.remove(option)


def _as_they_finish(pending: dict[_Answer, "_LazyTask"], finished: SimpleQueue[_Answer]) -> Iterator[tuple[str, Any]]:
    while pending:
        lazy_task = pending.pop(future := finished.get())
        if isinstance(future.exception(), pickle.PicklingError):
            # Packing it here says what cannot be sent.
            _packed(lazy_task.name, lazy_task.task)
        yield future.result()


@dataclass(frozen=True)
class _LazyTask:
    """A task that becomes bytes only when a worker is about to take it, so a long queue needs no memory."""

    name: str
    task: Task

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (_packed(self.name, self.task),)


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
