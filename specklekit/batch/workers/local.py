"""Workers on this machine.

These are plain subprocesses that live as long as a pipe. The standard pools import the caller's
script again, and one crash breaks all of a pool. Their workers and loky's outlive a killed parent,
and cannot be stopped in the middle of a scene except by a kill, which leaves its files behind.
"""

import contextlib
import logging
import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from specklekit.batch.workers.messages import Order, Reply, Workers, lost

log = logging.getLogger(__name__)

# Ctrl-C reaches the whole process group, but it is for the run to stop its workers.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from specklekit.batch.workers.local_child import serve; serve()"
)


class _Process:
    """A worker, from the run's side of the pipes."""

    def __init__(self) -> None:
        inherited = {"PYTHONPATH": os.pathsep.join(sys.path)}  # so that it runs this specklekit
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | inherited,
        )
        assert self._child.stdin and self._child.stdout
        self._orders, self._replies = self._child.stdin, self._child.stdout

    def ask(self, order: Order) -> Reply | str | None:
        """Return the reply, or why there is none; None means that the process died."""
        try:
            pickle.dump(order, self._orders)
            self._orders.flush()
            return pickle.load(self._replies)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None

    def dismiss(self) -> None:
        """Have it clean up and leave, even in the middle of a scene."""
        with contextlib.suppress(OSError):
            self._orders.close()

    def join(self) -> str:
        """Wait for its end, and say what that was."""
        self.dismiss()
        status = self._child.wait()
        self._replies.close()
        return signal.strsignal(-status) or "" if status < 0 else f"exit status {status}"


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """Yield up to `count` processes, which are started when they are needed."""
    processes: list[_Process] = []
    listeners = ThreadPoolExecutor(count, "specklekit")

    def carry_out(orders: Iterable[Order]) -> Iterator[tuple[Order, Reply]]:
        waiting = deque((order, False) for order in orders)
        busy: dict[Future[Reply | str | None], tuple[_Process, Order, bool]] = {}
        while waiting or busy:
            while waiting and len(busy) < count:
                if len(processes) == len(busy):
                    processes.append(_Process())
                occupied = {process for process, _, _ in busy.values()}
                process = next(process for process in processes if process not in occupied)
                order, retried = waiting.popleft()
                busy[listeners.submit(process.ask, order)] = process, order, retried
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                process, order, retried = busy.pop(future)
                if (reply := future.result()) is not None:
                    yield order, lost(order, reply) if isinstance(reply, str) else reply
                    continue
                processes.remove(process)
                death = f"its worker died ({process.join()})"
                if retried:
                    yield order, lost(order, f"{death} again; if memory ran out, lower --memory")
                else:  # the scene may be blameless
                    log.warning("%s: %s; it will be tried again", order.scene.input.name, death)
                    waiting.append((order, True))

    try:
        yield carry_out
    finally:
        for process in processes:
            process.dismiss()
        for process in processes:
            process.join()
        listeners.shutdown()
