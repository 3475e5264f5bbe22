"""Stopping GDAL's own libraries from printing faults to standard error. We report each once."""

import contextlib
import ctypes
import functools

import rasterio._err


@functools.cache
def silence_libtiff() -> None:
    """libtiff prints each failed write. A GDAL that hides its own copy is beyond reach."""
    with contextlib.suppress(OSError, AttributeError):
        _libraries().TIFFSetErrorHandler(None)


def silence_hdf5() -> None:
    """HDF5 prints its call stack. This holds for the calling thread only."""
    with contextlib.suppress(OSError, AttributeError):
        _libraries().H5Eset_auto2(ctypes.c_int64(0), None, None)


@functools.cache
def _libraries() -> ctypes.CDLL:
    """A module of rasterio's gives the symbols of all that it is linked to."""
    return ctypes.CDLL(rasterio._err.__file__)
