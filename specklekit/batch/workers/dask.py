"""Workers of a dask.distributed cluster that shares this machine's files."""

import contextlib
import dataclasses
import logging
import os
import pickle
import re
import threading
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from specklekit.batch.folders import Input
from specklekit.batch.scene_update import process
from specklekit.batch.workers.messages import Order, Reply, Workers, lost
from specklekit.system.cpu_and_memory import freed_memory_kept
from specklekit.system.errors import DataError, UsageError

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")
# GDAL's cache and matplotlib belong to the whole process, so scenes take turns in it.
_ONE_SCENE = threading.Lock()
_POLL_SECONDS = 1

#: A worker that will not take a scene: its address, the cause, and any file that it cannot see.
Refusal = tuple[str, str, Path | None]


def check_scheduler(address: str) -> None:
    """Refuse a call that could never reach a cluster."""
    # Given an empty address, dask would start a cluster of its own.
    if not _ADDRESS.fullmatch(address):
        raise UsageError(f"--scheduler must be like tcp://HOST:8786, not {address!r}")
    try:
        import distributed  # noqa: F401
    except ImportError as error:
        raise UsageError(
            "--scheduler needs dask.distributed; in your clone of specklekit, "
            "run: pip install '.[cluster]'"
        ) from error


@contextlib.contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Yield the workers of a running scheduler. Leaving withdraws the scenes not yet begun."""
    with _quiet_dask(), _connect(address) as client:
        yield _Dispatcher(client, address).carry_out


class _Dispatcher:
    """Leaves it to Dask to place the scenes, and steers those that a worker refuses to the others.

    Those go out a few at a time, so that a worker which joins later gets its share.
    """

    def __init__(self, client: "Client", address: str):
        self.client, self.address = client, address
        self.unfit: dict[str, str] = {}  # the workers set aside, each with the cause
        self.refusals: defaultdict[Input, dict[str, str]] = defaultdict(dict)  # the same, by scene
        self.named: set[str] = set()
        self.present: set[str] = set()
        self.under_way: dict[Future, Order] = {}
        self.finished: SimpleQueue[Future] = SimpleQueue()
        self.refused: deque[Order] = deque()
        self.stranded: deque[tuple[Order, str, float]] = deque()  # with a cause and a deadline

    def carry_out(self, orders: Iterable[Order]) -> Iterator[tuple[Order, Reply]]:
        for order in orders:
            self._submit(order)
        if not self._workers():
            log.warning("%s: has no workers yet; waiting for some", self.address)
        while self.under_way or self.refused or self.stranded:
            try:
                future = self.finished.get(timeout=_POLL_SECONDS)
            except Empty:
                pass
            else:
                order = self.under_way.pop(future)
                answer = self._answer(future, order)
                future.release()  # or losing its worker later would have it computed again
                if isinstance(answer, Reply):
                    yield order, answer
                else:
                    self._set_aside(order, *answer)
                    self.refused.append(order)
            if self.refused or self.stranded:
                yield from self._steer()

    def _submit(self, order: Order, workers: list[str] | None = None) -> None:
        # The preference is loose, so a scene is not stranded if all of these workers die.
        preference = {"workers": workers, "allow_other_workers": True} if workers else {}
        parcel = pickle.dumps((order, _visible_files(order)))
        key = f"specklekit-{uuid.uuid4().hex}"
        future = self.client.submit(_envoy(), order.version, parcel, key=key, **preference)
        self.under_way[future] = order
        future.add_done_callback(self.finished.put)

    def _answer(self, future: "Future", order: Order) -> Reply | Refusal:
        from distributed import KilledWorker

        if future.cancelled():
            raise self._gone()
        try:
            return future.result()
        except KilledWorker:
            return lost(order, "each worker that took it died; if memory ran out, lower --memory")
        except Exception as error:
            return lost(order, f"the cluster could not run it: {error}")

    def _set_aside(self, order: Order, worker: str, cause: str, unseen: Path | None) -> None:
        """A worker that cannot see one scene may see the rest: the fault may be that scene's."""
        if unseen and not os.path.exists(unseen):  # noqa: PTH110 - it has gone for everyone
            return
        self.refusals[order.scene.input][worker] = cause
        if not unseen:
            self.unfit[worker] = cause
        if worker not in self.named:
            self.named.add(worker)
            extent = " for such scenes" if unseen else ""
            log.warning("worker %s %s, so it is set aside%s", worker, cause, extent)

    def _steer(self) -> Iterator[tuple[Order, Reply]]:
        """Keep the fit workers busy with refused scenes, and fail those that none will take."""
        if (workers := self._workers()) != self.present:
            self.refused += (order for order, _, _ in self.stranded)
            self.present, self.stranded = workers, deque()
        room = len(workers - self.unfit.keys())
        while self.refused and workers and (not room or len(self.under_way) < room):
            order = self.refused.popleft()
            causes = self.refusals[order.scene.input] | self.unfit
            if willing := workers - causes.keys():
                self._submit(order, sorted(willing))
            else:  # another worker may yet join
                cause = f"no worker is fit to run it: {min(workers)} {causes[min(workers)]}"
                self.stranded.append((order, cause, time.monotonic() + _patience()))
        while self.stranded and time.monotonic() > self.stranded[0][2]:
            order, cause, _ = self.stranded.popleft()
            yield order, lost(order, cause)

    def _workers(self) -> set[str]:
        try:
            return set(self.client.nthreads())
        except Exception as error:  # its kind depends on how far the client's shutdown has come
            raise self._gone() from error

    def _gone(self) -> DataError:
        return DataError(f"{self.address}: the scheduler went away; run again to resume")


def _patience() -> float:
    import dask

    return dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))


def _visible_files(order: Order) -> list[Path]:
    """Return the files that a worker must see, as this machine does."""
    scene = order.scene
    files = {scene.input.path, *(path for task in scene.tasks for path in task.side_files)}
    return sorted(filter(os.path.exists, files))


def _envoy() -> Callable[[str, bytes], Reply | Refusal]:
    """Return the task. A nested function travels whole, so it runs even where specklekit cannot."""

    def task(version: str, parcel: bytes) -> Any:
        from distributed import get_worker

        worker = get_worker()
        try:
            from specklekit import __version__

            if __version__ != version:
                return worker.address, f"has specklekit {__version__}, not {version}", None
            import specklekit.jobs.execution  # noqa: F401 - the numerical libraries must load too
            from specklekit.batch.workers.dask import serve_parcel
        except Exception as error:
            return worker.address, f"cannot load specklekit ({error})", None
        return serve_parcel(parcel, worker.address, worker.state.nthreads)

    return task


def serve_parcel(parcel: bytes, worker: str, threads: int) -> Reply | Refusal:
    """Process a scene on a worker, unless that worker is cut off from its files."""
    order, files = pickle.loads(parcel)
    if not os.access(order.ledger.folder, os.W_OK):
        return worker, f"cannot write to {order.ledger.out_dir}", None
    for path in files:
        if not os.path.exists(path):  # noqa: PTH110 - Path's method raises for a stale mount
            return worker, f"cannot see {path}", path
    with _ONE_SCENE, freed_memory_kept():
        return process(dataclasses.replace(order, threads=order.threads or threads))


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, set_as_default=False, name="specklekit")
    except (OSError, RuntimeError, TypeError) as error:  # TypeError: TLS with no certificates
        raise DataError(f"{address}: cannot reach a Dask scheduler there: {error}") from error


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for the faults that are explained here in a line."""
    with contextlib.ExitStack() as restore:
        if not log.isEnabledFor(logging.DEBUG):
            for logger in map(logging.getLogger, ("distributed", "distributed.client")):
                restore.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
        yield
