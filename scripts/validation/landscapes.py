"""Simulated towns, fields and seas with known speckle, and the ways that exports resample them."""

import numpy as np
import rasterio.warp
from rasterio import Affine
from scipy import ndimage, spatial

from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle


def speckle(shape, looks, correlation, seed):
    band = SpectralBand.with_correlation(correlation)
    return intensity_speckle(Patch((0, 0), shape, seed), looks, band)


def _smooth(random, shape, sigma):
    field = ndimage.gaussian_filter(random.normal(size=shape), sigma, mode="wrap")
    return field / field.std()


def _part(random, shape, share, sigma):
    """Mark a share of the scene, in blobs."""
    field = _smooth(random, shape, sigma)
    return field < np.quantile(field, share)


def calm(random, shape):
    return np.full(shape, 0.02)


def sea(random, shape):
    rows, columns = np.indices(shape)
    swell = sum(
        0.12 * np.cos(2 * np.pi * (rows * np.sin(a) + columns * np.cos(a)) / length + phase)
        for a, length, phase in random.uniform((0.3, 9, 0), (1.2, 40, 6), (6, 3))
    )
    return 0.02 * (1 + swell) * np.exp(0.15 * _smooth(random, shape, 20))


def fields(random, shape, size=20):
    """Polygons of about this size, whose levels spread by 4 dB."""
    centres = random.uniform((0, 0), shape, (shape[0] * shape[1] // size**2, 2))
    nearest = spatial.KDTree(centres).query(np.indices(shape).reshape(2, -1).T)[1]
    return 10 ** random.normal(-1.2, 0.4, len(centres))[nearest].reshape(shape)


def plots(random, shape):
    """Fields of about 12 pixels."""
    return fields(random, shape, 12)


def town(random, shape):
    """Texture as fine as the speckle, bright scatterers, and parks on a tenth of the ground."""
    built = 0.3 * np.exp(0.7 * _smooth(random, shape, 0.5) + 0.7 * _smooth(random, shape, 2))
    built[random.random(shape) < 0.003] *= 100
    return np.where(_part(random, shape, 0.1, 20), 0.05, built)


def harbour(random, shape):
    scene = 0.3 * np.exp(random.normal(size=shape))
    return np.where(_part(random, shape, 0.2, 30), 0.01, scene)


def flood(random, shape):
    """Ragged water among rough fields."""
    land = fields(random, shape) * np.exp(0.35 * _smooth(random, shape, 1))
    level = _smooth(random, shape, 12) + 0.4 * _smooth(random, shape, 2)
    return np.where(level < -0.5, 0.004, land)


SCENES = {make.__name__: make for make in (calm, sea, fields, plots, town, harbour, flood)}


def landscape(name, looks, correlation=0.4, seed=0, shape=(384, 384)):
    """Return a scene's speckled intensity."""
    scene = SCENES[name](np.random.default_rng([seed, 77]), shape)
    return (scene * speckle(shape, looks, correlation, seed)).astype(np.float32)


def resampled(image, factors, method="nearest", degrees=0.0):
    """Warp onto a finer grid as gdalwarp would; a turned grid has missing corners."""
    shape = [int(size * factor) for size, factor in zip(image.shape, factors, strict=True)]
    result = np.full(shape, np.nan, np.float32)
    source = Affine(10, 0, 5e5, 0, -10, 5e6)
    turn = Affine.rotation(degrees, (image.shape[1] / 2, image.shape[0] / 2))
    rasterio.warp.reproject(
        image.astype(np.float32),
        result,
        src_transform=source,
        dst_transform=source @ turn @ Affine.scale(1 / factors[1], 1 / factors[0]),
        src_crs="EPSG:32631",
        dst_crs="EPSG:32631",
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=rasterio.warp.Resampling[method],
    )
    return result
