"""Leaving the program that calls us as it was, though several of its threads may call at once."""

import contextlib
import functools
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, cast

from specklekit.system.forks import lasting_lock

_THREADED = "OPENBLAS", "MKL", "OMP"
_changing = lasting_lock()
_started_with_one = False


class SharedChange:
    """A change to the whole process, which the first caller in makes, and the last out undoes."""

    def __init__(self, change: Callable[[], AbstractContextManager]):
        self._change, self._users, self._undo = change, 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with _changing:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with _changing:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextlib.contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Hide some warnings. `catch_warnings` would bring back the filters of other threads."""
    entry = ("ignore", re.compile(f"{message}(?#specklekit)"), category, None, 0)
    filters = cast(list, warnings.filters)
    with _changing:
        filters.insert(0, entry)
    try:
        yield
    finally:
        with _changing:
            for own in {
                id(known): known for known in (filters, cast(list, warnings.filters))
            }.values():
                with contextlib.suppress(ValueError):
                    own.remove(entry)


@contextlib.contextmanager
def variable_set(name: str, value: str) -> Iterator[None]:
    """Set a variable of the environment, for a library that reads it as it starts."""
    with _changing:
        before, os.environ[name] = os.environ.get(name), value
        try:
            yield
        finally:
            del os.environ[name]
            os.environ.update({} if before is None else {name: before})


@functools.lru_cache(1)
def _thread_pools(_modules: int) -> Any:
    """Finding the libraries takes milliseconds, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def start_with_one_blas_thread() -> None:
    """In a process that is our own, tell the libraries before they load, and spare the search."""
    global _started_with_one
    counts = {os.environ.setdefault(f"{name}_NUM_THREADS", "1") for name in _THREADED}
    _started_with_one = counts == {"1"} and "numpy" not in sys.modules


def _one_thread() -> AbstractContextManager:
    if _started_with_one:
        return contextlib.nullcontext()
    return _thread_pools(len(sys.modules)).limit(limits=1)


#: The engine's threads fill the cores; threads inside BLAS would only fight them.
one_blas_thread = SharedChange(_one_thread)
