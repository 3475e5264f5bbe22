"""bkf: measure the speckle and the scene's model on a sample, then filter cell by cell."""

import numpy as np
from rasterio.errors import RasterioError

from specklekit.image.band import Band, Domain
from specklekit.io.gdal.opening import cause, open_dataset
from specklekit.jobs.filtering import Designed, Filtering, filter_bands, noise_domain
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.common.block_filter import Pair
from specklekit.methods.filters.kalman.ar_model import Model
from specklekit.methods.filters.kalman.deblurring.psf import LARGEST_PSF, unit_psf
from specklekit.methods.filters.kalman.filter import AmplitudeKalman, BlockKalman
from specklekit.parameters.bkf import Bkf
from specklekit.system.errors import DataError

_TILES = 16  # a model has few coefficients, and its sample is read before any thread can start
_UNSURE = 0.04  # an error this large in the speckle's variance moves the intensity by 4%

#: For each cell of a band: how many valid pixels it has, and the model at its end.
_Models = dict[Pair, tuple[int, Model]]


def run(job: Job[Bkf]) -> list[Report]:
    """Filter every band."""
    design, domain, as_stored = filtering(job)
    identified: dict[int, _Models] = {}

    def watching(band: Band) -> Designed:
        method, findings = design(band)
        if isinstance(method, BlockKalman) and job.parameters.preset == "paper":
            models = identified[band.number] = {}
            method.on_model = lambda cell, pixels, model: models.update({cell: (pixels, model)})
        return method, findings

    reports = filter_bands(job, watching, domain, as_stored=as_stored)
    for report in reports:
        if models := identified.get(report["band"]):
            report["identified_model"] = _identified_report(models)
    return reports


def filtering(job: Job[Bkf]) -> Filtering:
    """Choose the filter."""
    given = job.parameters
    psf = _read_psf(job) if given.psf else None
    factor, linear = given.speckle_std is not None, bool(given.noise_std or given.psf)
    domain = noise_domain(job, speckle_given=factor, linear_given=linear)

    def design(band: Band) -> Designed:
        method, findings = _whole(job, band, domain, psf) if factor or linear else _plain(job, band)
        return method, findings | {"model": _model_report(method.model)}

    return Filtering(design, domain, as_stored=factor or linear)


def _plain(job: Job[Bkf], band: Band) -> tuple[BlockKalman, Report]:
    """Design the filter for speckle alone."""
    given = job.parameters
    speckle = job.speckle(band, given.looks)
    tiles = band.sample("intensity", count=_TILES)
    method = AmplitudeKalman(tiles, speckle, given.order, given.preset)
    return method, {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}


def _whole(
    job: Job[Bkf], band: Band, domain: Domain, psf: np.ndarray | None
) -> tuple[BlockKalman, Report]:
    """Design the filter for speckle, blur and additive noise."""
    # Its fit and its transforms take longer to import than a small image takes to filter.
    from specklekit.methods.filters.kalman.deblurring.restoration import RestoringKalman, Stated

    given = job.parameters
    if given.speckle_std is not None:
        stated = Stated("factor", given.noise_std, psf, None, given.speckle_mean, given.speckle_std)
    else:
        job.check_domain(band, "intensity")
        amplitude = domain == "stored" and band.scale == "amplitude"
        stated = Stated(
            "amplitude" if amplitude else "intensity", given.noise_std, psf, given.looks
        )
    method = RestoringKalman(band.sample(domain, count=_TILES), stated, given.order, given.preset)
    found = method.found
    findings: Report = {}
    if stated.scale != "factor":
        findings |= {"looks": method.looks, "speckle_correlation": found.correlation}
    if psf is not None:
        findings |= {"speckle_blurred": found.blurred, "noise_std_found": method.noise_std}
    if stated.scale == "amplitude" and found.speckle_error > _UNSURE:
        job.warn(
            f"{band.name}: the blur and the noise hide the speckle, so its {method.looks:.2f} "
            "looks are a guess, and the level may be several percent off; give --looks"
        )
    return method, findings


def _model_report(model: Model) -> Report:
    return {"lags": model.lattice.lags[1:], "coefficients": model.coefficients}


def _identified_report(models: _Models) -> Report:
    """Return the mean of the cells' last models, and how they scatter about it."""
    pixels, found = zip(*(models[cell] for cell in sorted(models)), strict=True)
    coefficients = np.array([model.coefficients for model in found])
    mean = np.average(coefficients, axis=0, weights=pixels)
    spread = np.sqrt(np.average(np.square(coefficients - mean), axis=0, weights=pixels))
    return _model_report(found[0]) | {"coefficients": mean, "spread": spread, "cells": len(found)}


def _read_psf(job: Job[Bkf]) -> np.ndarray:
    """Read the values as they are: a PSF's zeros are not missing pixels."""
    name = str(job.parameters.psf)
    dataset, files = open_dataset(name, allow_network=False, threads=1)
    job.outputs.protect(files)
    with dataset:
        if max(dataset.shape) > LARGEST_PSF:
            raise DataError(f"{name}: a PSF may have at most {LARGEST_PSF} × {LARGEST_PSF} pixels")
        if dataset.count > 1 or dataset.dtypes[0].startswith("complex"):
            raise DataError(f"{name}: a PSF must be one band of real values")
        try:
            return unit_psf(dataset.read(1, masked=True).filled(0))
        except RasterioError as error:
            raise DataError(f"{name}: is truncated or damaged: {cause(error)}") from error
        except DataError as error:
            raise DataError(f"{name}: {error}") from error
