"""simulate: make a scene and its truth, block by block."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box, central
from specklekit.image.grid import Grid
from specklekit.image.scales import SCALE_TAG, from_intensity, to_intensity
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.simulate import land, sonar, waves
from specklekit.methods.simulate.random_fields import (
    Patch,
    SpectralBand,
    complex_speckle,
    convolve_inside,
    intensity_speckle,
)
from specklekit.parameters.simulate import Simulate

#: Makes a patch of a scene, and of its truth.
Scene = Callable[[Patch], tuple[np.ndarray, np.ndarray]]

_SEA_BAND = SpectralBand(width=2 / 3, weighting=0.75)  # as in Sentinel-1; a(1) = 0.38


def run(job: Job[Simulate]) -> list[Report]:
    """Write the scene."""
    parameters = job.parameters
    height, width = parameters.size or (1024, 1024)
    grid, band, scale = Grid((height, width)), None, "intensity"
    if parameters.image:
        source = job.open(parameters.image, band=(1,))
        grid, band = source.grid, source.bands[0]
        job.check_domain(band, "intensity" if parameters.speckle_std is None else "stored")
        scale = band.scale
    scale = {"thesis": "field", "complex": "intensity"}.get(parameters.kind, scale)
    scene = _scene(parameters, grid.shape, band)

    def make(box: Box) -> tuple[Box, tuple[np.ndarray, np.ndarray]]:
        return box, scene(Patch(box.origin, box.shape, parameters.seed))

    is_complex = np.iscomplexobj(make(Box(0, 0, 1, 1))[1][0])
    writers = [
        job.image(job.output, grid, parameters.dates, "complex64" if is_complex else "float32")
    ]
    writers += [job.image(parameters.truth, grid, parameters.dates)] if parameters.truth else []
    bands = range(1, parameters.dates + 1)
    for writer, index in itertools.product(writers[is_complex:], bands):
        name = f"date {index}" if len(bands) > 1 else None
        writer.label(index, name, "dB" if scale == "db" else None, {SCALE_TAG: scale})
    cost = 160 + 16 * len(bands)
    blocks = job.engine.scan(grid.shape, make, "simulating", block=(512, 512), bytes_per_pixel=cost)
    for box, images in blocks:
        for writer, values in zip(writers, images, strict=False):
            for index, layer in enumerate(values.reshape(-1, *box.shape), 1):
                writer.write(index, box.origin, layer)
    if parameters.plot:
        from specklekit.plots.images import before_and_after

        box, images = make(central(grid.shape, 512))
        made, truth = (values.reshape(-1, *box.shape)[0] for values in images)
        made = np.abs(made) ** 2 if is_complex else made
        job.save(before_and_after(truth, made, scale, box.origin, f"simulate: {parameters.kind}"))
    return [{"band": index, "scale": scale} for index in bands]


def _scene(parameters: Simulate, shape: Pair, image: Band | None) -> Scene:
    if parameters.kind == "thesis":
        return _thesis(parameters.components, shape)
    if parameters.kind == "sea":
        return _speckled_sea(parameters, waves.sea)
    if parameters.kind == "swell":
        return _speckled_sea(parameters, lambda patch: waves.refracting_swell(patch, shape))
    if parameters.kind == "land":
        return _land(parameters, shape)
    if parameters.kind == "sonar":
        return lambda patch: sonar.seabed_survey(patch, shape)
    if parameters.kind == "complex":
        return _complex(parameters, image)
    return _degraded(parameters, image)


def _thesis(components: int, shape: Pair) -> Scene:
    def make(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        truth = waves.thesis_waves(patch, shape[1], components)
        return truth + waves.thesis_noise(patch, components), truth

    return make


def _speckled_sea(parameters: Simulate, surface: Callable[[Patch], np.ndarray]) -> Scene:
    band = _radar_band(parameters)

    def make(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        truth = surface(patch)
        return truth * intensity_speckle(patch, parameters.looks, band), truth

    return make


def _land(parameters: Simulate, shape: Pair) -> Scene:
    band, dates = _radar_band(parameters), parameters.dates

    def make(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        truth = np.array([land.farmland(patch, shape, date, dates) for date in range(dates)])
        passes = (replace(patch, seed=patch.seed + (date << 54)) for date in range(dates))
        speckle = [intensity_speckle(own, parameters.looks, band) for own in passes]
        return truth * np.array(speckle, np.float32), truth

    return make


def _radar_band(parameters: Simulate) -> SpectralBand:
    wanted = parameters.correlation
    return _SEA_BAND if wanted is None else SpectralBand.with_correlation(wanted)


def _complex(parameters: Simulate, image: Band | None) -> Scene:
    axes = zip(parameters.bandwidth, parameters.weighting, parameters.centre, strict=True)
    down, across = (SpectralBand(*axis) for axis in axes)

    def make(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        truth = to_intensity(_stored(image, patch), image.scale if image else "intensity")
        return np.sqrt(np.maximum(truth, 0)) * complex_speckle(patch, down, across), truth

    return make


def _degraded(parameters: Simulate, image: Band | None) -> Scene:
    """Speckle, then blur, then additive noise: Azimi-Sadjadi and Bannour (1991) eq. 13."""
    band = SpectralBand.with_correlation(parameters.correlation or 0)
    scale = image.scale if image else "intensity"
    reach = math.ceil(4 * parameters.blur)
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (parameters.blur or 1)) ** 2)
    psf = np.outer(profile, profile)

    def make(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        wide, truth = patch.grown((reach, reach)), _stored(image, patch)
        values = _stored(image, wide)
        if parameters.speckle_std is None:
            speckle = intensity_speckle(wide, parameters.looks, band)
            values = from_intensity(to_intensity(values, scale) * speckle, scale)
        else:
            values *= parameters.speckle_mean + parameters.speckle_std * wide.white(4)
        weight = convolve_inside((~np.isnan(values)).astype(np.float32), psf)
        values = convolve_inside(np.nan_to_num(values), psf) / np.where(
            np.isnan(truth), np.nan, weight
        )
        if parameters.noise_std:
            values += parameters.noise_std * patch.white(5)
        return values, truth

    return make


def _stored(image: Band | None, patch: Patch) -> np.ndarray:
    if image is None:
        return np.ones(patch.shape, np.float32)
    return image.read(Box(*patch.origin, *patch.shape), "stored")
