"""Staying alive in a forked process, which has its parent's memory but not its threads."""

import functools
import os
import sys
import threading

_forked = False


def was_forked() -> bool:
    """Whether any pool of threads that a library keeps for the whole process may be dead."""
    return _forked


def lasting_lock() -> "threading.RLock":
    """Return a lock for the whole process. A fork waits for it, so that no child finds it taken."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


def _note_fork() -> None:
    global _forked
    _forked = True
    if sys.version_info < (3, 12):
        _free_cached_properties()


def _free_cached_properties() -> None:
    """Each has one lock for all instances, which a thread of the parent may have held."""
    modules = [own for name, own in sys.modules.items() if name.startswith("specklekit.")]
    classes = {own for module in modules for own in vars(module).values() if isinstance(own, type)}
    for member in (own for kind in classes for own in vars(kind).values()):
        if isinstance(member, functools.cached_property):
            vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
