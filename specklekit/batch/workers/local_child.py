"""The program of a local worker: orders come on standard input, and replies go to standard output.

Standard input closes when the run ends, however it ends, and the worker then ends too.
"""

import contextlib
import logging
import os
import pickle
import signal
import threading
import time
from queue import SimpleQueue
from types import FrameType
from typing import BinaryIO

from specklekit.batch.scene_update import process
from specklekit.batch.workers.messages import Order, Reply
from specklekit.system.cpu_and_memory import prepare_process

_SECONDS_TO_CLEAN_UP = 10


def serve() -> None:
    """Carry out orders until the run ends."""
    prepare_process()
    signal.signal(signal.SIGTERM, _leave)
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A library's stray print would garble a reply, and the workers' progress bars each other.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    logging.getLogger("specklekit.engine.scheduler").setLevel(logging.WARNING)
    orders: SimpleQueue[Order] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, orders), daemon=True).start()
    with contextlib.suppress(BrokenPipeError), replies:
        while True:
            pickle.dump(_answer(orders.get()), replies)
            replies.flush()


def _answer(order: Order) -> Reply | str:
    try:
        return process(order)
    except Exception as error:  # not from a stage: the output folder takes no lock or record
        return str(error)


def _listen(incoming: BinaryIO, orders: SimpleQueue[Order]) -> None:
    try:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                orders.put(pickle.load(incoming))
    finally:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_SECONDS_TO_CLEAN_UP)
        os._exit(1)  # stuck inside a library; its temporary files will be swept


def _leave(number: int, _: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second signal must not cut the clean-up short
    raise SystemExit(128 + number)
