"""Workers of a dask.distributed cluster that shares this machine's files."""

import contextlib
import dataclasses
import logging
import re
import threading
import uuid
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from specklekit._errors import DataError, UsageError
from specklekit._version import VERSION
from specklekit.batch.orders import Order, Reply, Workers, lost
from specklekit.batch.processing import process

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")
# GDAL's cache and matplotlib belong to the whole process, so scenes take turns in it.
_ONE_SCENE = threading.Lock()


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
    from distributed import as_completed

    def carry_out(orders: Iterable[Order]) -> Iterator[tuple[Order, Reply]]:
        futures = {
            client.submit(_process_on_worker, order, key=f"specklekit-{uuid.uuid4().hex}"): order
            for order in orders
        }
        if not client.nthreads():
            log.warning("%s: has no workers yet; waiting for some", address)
        for future in as_completed(futures, loop=client.loop):
            order = futures.pop(future)
            yield order, _reply(future, order, address)
            future.release()  # or losing its worker later would have it computed again

    with _quiet_dask(), _connect(address) as client:
        yield carry_out


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, set_as_default=False, name="specklekit")
    except (OSError, RuntimeError, TypeError) as error:  # TypeError: TLS with no certificates
        raise DataError(f"{address}: cannot reach a Dask scheduler there: {error}") from error


def _reply(future: "Future", order: Order, address: str) -> Reply:
    from distributed import KilledWorker

    if future.cancelled():
        raise DataError(f"{address}: the scheduler went away; run again to resume")
    try:
        return future.result()
    except KilledWorker:
        return lost(order, "each worker that took it died; if memory ran out, lower --memory")
    except Exception as error:
        return lost(order, f"the cluster could not run it: {error}")


def _process_on_worker(order: Order) -> Reply:
    from distributed import get_worker

    worker = get_worker()
    if order.version != VERSION:
        raise DataError(f"{worker.address} has specklekit {VERSION}, not {order.version}")
    if not order.ledger.folder.is_dir():
        raise DataError(f"{worker.address} cannot see {order.ledger.out_dir}; share that folder")
    with _ONE_SCENE:
        return process(dataclasses.replace(order, threads=order.threads or worker.state.nthreads))


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for the faults that are explained here in a line."""
    with contextlib.ExitStack() as restore:
        if not log.isEnabledFor(logging.DEBUG):
            for logger in map(logging.getLogger, ("distributed", "distributed.client")):
                restore.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
        yield
