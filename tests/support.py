"""Files and measures that many tests need."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SPECKLEKIT_DATA", ROOT.parent / "shared" / "data"))
HAS_REAL_IMAGES = "SPECKLEKIT_DATA" in os.environ or DATA.parent.is_dir()


def real_image(name):
    """Return the path of a real image. Only a machine that has none of them skips the test."""
    if not HAS_REAL_IMAGES:
        pytest.skip("the real images are not distributed with specklekit; see CONTRIBUTING.md")
    assert (DATA / name).exists(), f"{DATA / name} is missing"
    return DATA / name


def write(path, values, *, tags=None, driver="GTiff", **profile):
    """Write a 2-D or (bands, rows, columns) array; float64 is stored as float32."""
    stack = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    narrow = {"float64": "float32", "complex128": "complex64"}.get(
        stack.dtype.name, stack.dtype.name
    )
    count, height, width = stack.shape
    profile = {"dtype": narrow, **profile}
    with rasterio.open(
        Path(path).absolute(),
        "w",
        driver=driver,
        count=count,
        height=height,
        width=width,
        **profile,
    ) as dataset:
        dataset.write(stack)
        dataset.update_tags(**(tags or {}))
    return path


def read(path, band=1):
    """Return one band, or all of them for band=None."""
    with rasterio.open(Path(path).absolute()) as dataset:
        return dataset.read(band)


def speckle(shape, looks, seed=0):
    """Return white unit-mean intensity speckle."""
    return np.random.default_rng(seed).gamma(looks, 1 / looks, shape).astype(np.float32)


def looks_of(intensity):
    return np.nanmean(intensity, dtype=float) ** 2 / np.nanvar(intensity, dtype=float)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def angle_between(a, b):
    """Degrees between two directions that are known modulo 180."""
    return np.abs((np.asarray(a) - b + 90) % 180 - 90)
