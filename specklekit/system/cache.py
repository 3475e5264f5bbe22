"""Where compiled kernels and FFT plans are kept between runs."""

import contextlib
import functools
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path


@functools.cache
def cache_folder() -> Path | None:
    """Return the first usable cache folder, or None when nothing can be written."""
    for folder in _candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code: never load them from a folder that another user made.
            ours = not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
        except OSError:
            continue
        if ours and os.access(folder, os.W_OK):
            return folder
    return None


def read_only_caches() -> list[Path]:
    """Return the caches that are read and not written: the install's, and any that is named."""
    with contextlib.suppress(KeyError, OSError):
        named = Path(os.environ["SPECKLEKIT_CACHE"])
        if not hasattr(os, "getuid") or named.stat().st_uid in (0, os.getuid()):
            return [installed_cache(), named]
    return [installed_cache()]


def installed_cache() -> Path:
    """Return the cache that belongs to this install. Every user reads it, and no run writes it."""
    return Path(sys.prefix, "share", "specklekit")


def store(path: Path, data: bytes) -> None:
    """Put a file in a cache, whole or not at all."""
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("SPECKLEKIT_CACHE"):
        yield Path(chosen)
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        yield Path(base, "specklekit")
    if home := os.environ.get("HOME"):
        yield Path(home, ".cache", "specklekit")
    user = os.getuid() if hasattr(os, "getuid") else "user"
    try:
        yield Path(tempfile.gettempdir(), f"specklekit-{user}")
    except FileNotFoundError:
        return
