"""bkf: measure the speckle and the scene's model on a sample, then filter cell by cell."""

import functools

import numpy as np
from rasterio.errors import RasterioError

from specklekit._errors import DataError
from specklekit.jobs.filtering import filter_bands, noise_domain
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.methods.bkf.blur import LARGEST_PSF, unit_psf
from specklekit.methods.bkf.degradation import Degradation
from specklekit.methods.bkf.filter import AmplitudeKalman, BlockKalman
from specklekit.methods.speckle.model import amplitude_speckle
from specklekit.parameters.bkf import Bkf
from specklekit.raster.band import Band, Domain
from specklekit.raster.opening import cause, open_dataset

_TILES = 16  # a model has few coefficients, and its sample is read before any thread can start


def run(job: Job[Bkf]) -> list[Report]:
    """Filter every band."""
    given = job.parameters
    psf = _read_psf(job) if given.psf else None
    linear = bool(given.noise_std or given.psf)
    domain = noise_domain(job, speckle_given=given.speckle_std is not None, linear_given=linear)
    return filter_bands(job, functools.partial(_design, job, domain, psf), domain)


def _design(
    job: Job[Bkf], domain: Domain, psf: np.ndarray | None, band: Band
) -> tuple[BlockKalman, Report]:
    given = job.parameters
    tiles = band.sample(domain, count=_TILES)
    if given.speckle_std is not None:
        degradation = Degradation(given.speckle_mean, given.speckle_std, given.noise_std, psf)
        method = BlockKalman(tiles, degradation, given.order, given.preset)
        return method, _model_report(method)

    job.check_domain(band, "intensity")
    speckle = job.speckle(band, given.looks)
    if given.noise_std or psf is not None:
        amplitude = domain == "stored" and band.scale == "amplitude"
        mean, std = amplitude_speckle(speckle.looks) if amplitude else (1.0, speckle.looks**-0.5)
        measured = given.looks is None
        degradation = Degradation(mean, std, given.noise_std, psf, speckle, as_observed=measured)
        method = BlockKalman(tiles, degradation, given.order, given.preset)
    else:
        method = AmplitudeKalman(tiles, speckle, given.order, given.preset)
    findings = {"looks": speckle.looks, "speckle_correlation": speckle.neighbour_correlation}
    return method, findings | _model_report(method)


def _model_report(method: BlockKalman) -> Report:
    model = method.model
    return {"model": {"lags": model.lattice.lags[1:], "coefficients": model.coefficients}}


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
