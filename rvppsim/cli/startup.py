"""Most of a short command's time goes on imports. These settings suit a process of our own, not a user's."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def start_quickly() -> None:
    # Imports make half a million objects that live to the end, and each collection would visit them all.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Pyomo follows any import of scipy with half a second of scipy.stats, which scipy loads on use anyway.
    from pyomo.common.dependencies import scipy_available

    if hasattr(scipy_available, "_callback"):
        scipy_available._callback = None
