"""Imports take most of a short command's or a worker's time. These settings suit our own processes, not a user's."""

import atexit
import contextlib
import gc
import importlib.util
import os
import signal
import sys
import threading
from multiprocessing.connection import Connection

_OBJECTS_AT_START = 500_000


def start_quickly() -> None:
    # What imports make lives to the end, so the collector starts after them and never visits it.
    if "pandas" not in sys.modules:
        usual = gc.get_threshold()

        def start_collecting(*_: object) -> None:
            gc.freeze()
            gc.set_threshold(*usual)
            gc.callbacks.remove(start_collecting)

        gc.set_threshold(_OBJECTS_AT_START)
        gc.callbacks.append(start_collecting)
        atexit.register(gc.freeze)
    # scipy reads every name in numpy, which would import its Fortran tools.
    _load_on_use("numpy", "f2py")
    # Pyomo follows any import of scipy with half a second of scipy.stats, which scipy loads on use anyway.
    from pyomo.common.dependencies import scipy_available

    if hasattr(scipy_available, "_callback"):
        scipy_available._callback = None


def start_worker(lifeline: Connection) -> None:
    """Set up a worker process. It finds this function before it has imported any large library."""

    def end_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    start_quickly()


def _load_on_use(package: str, name: str) -> None:
    if f"{package}.{name}" in sys.modules:
        return
    if (spec := importlib.util.find_spec(f"{package}.{name}")) and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)
