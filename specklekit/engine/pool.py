"""Threads that are sure to be idle once they are closed."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Pool:
    """The standard pool's wait ends at a signal, while its threads work on. This one's does not."""

    def __init__(self, workers: int):
        self._threads = ThreadPoolExecutor(workers, "specklekit")
        self._change = threading.Condition()
        self._closed, self._busy = False, 0

    def submit(self, work: Callable[[Item], Result], item: Item) -> Future[Result]:
        """Queue `work(item)`."""
        return self._threads.submit(self._counted, work, item)

    def close(self) -> None:
        """Drop what is queued, and wait for what has begun. Any interruption is raised last."""
        self._closed, interruption = True, None
        while True:
            try:
                with self._change:
                    self._change.wait_for(lambda: not self._busy)
                break
            except BaseException as error:
                interruption = error
        self._threads.shutdown(cancel_futures=True)
        if interruption:
            raise interruption

    def _counted(self, work: Callable[[Item], Result], item: Item) -> Result:
        with self._change:
            if self._closed:
                raise CancelledError
            self._busy += 1
        try:
            return work(item)
        finally:
            with self._change:
                self._busy -= 1
                self._change.notify_all()
