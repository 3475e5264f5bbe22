"""wiener2d: find the noise floor on a sample of the image, then filter with local spectra."""

from dataclasses import replace

import numpy as np

from specklekit.image.band import Band
from specklekit.jobs.filtering import Filtering, filter_bands
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.sea import spectra
from specklekit.methods.filters.wiener2d.contrast import Added, Multiplied
from specklekit.methods.filters.wiener2d.filter import LocalWiener, filter_segment
from specklekit.methods.filters.wiener2d.gain import passband
from specklekit.methods.filters.wiener2d.shores import guide_noise
from specklekit.methods.spectra.bins import resampled
from specklekit.methods.spectra.debias import Debiased, debias, measure_covariance
from specklekit.methods.waves.background_level import Backdrop
from specklekit.methods.waves.peaks import find_peaks, with_harmonics
from specklekit.parameters.wiener2d import Wiener2d
from specklekit.system.cpu_and_memory import release_freed_memory


def run(job: Job[Wiener2d]) -> list[Report]:
    """Filter every band."""
    return filter_bands(job, *filtering(job)[:2])


def filtering(job: Job[Wiener2d]) -> Filtering:
    """Choose the filter. The noise of a signed field is taken to add, not to multiply."""
    signed = all(band.scale == "field" for band in job.source.radar_bands)
    added = signed and job.parameters.looks is None

    def design(band: Band) -> tuple[LocalWiener, Report]:
        designed = (_for_field if added else _for_speckle)(job, band)
        release_freed_memory()  # the engine's threads cannot reuse what measuring has freed
        return designed

    return Filtering(design, "stored" if added else "intensity")


def _for_speckle(job: Job[Wiener2d], band: Band) -> tuple[LocalWiener, Report]:
    parameters = job.parameters
    tiles = [values for _, values in spectra.sample(band, "intensity", parameters.segment)]
    _, image = spectra.plan(job, band, "intensity", parameters.segment, tiles=tiles)
    # The gain needs the floor of these very segments, which texture may lift above the speckle's.
    covariance = measure_covariance(image)
    covariance = covariance.with_looks(parameters.looks or covariance.looks)
    spectrum, side = debias(image, covariance), image.taper.side
    if not parameters.segment:
        longest = max((peak.wavelength for peak in find_peaks(spectrum)), default=0)
        side = filter_segment(side, longest, band.shape)
    speckle = job.speckle(band, parameters.looks)
    noise = Multiplied(Backdrop.measure(tiles, side), guide_noise(speckle))
    floor = resampled(spectrum.floor, side)
    return LocalWiener(noise, floor, parameters.looks is None, _passband(job, band, side)), {
        "segment": side,
        "looks": speckle.looks,
        "speckle_correlation": speckle.neighbour_correlation,
        "peaks": _peaks(job, band, spectrum),
    }


def _peaks(job: Job[Wiener2d], band: Band, spectrum: Debiased) -> list[Report]:
    """Describe the waves in the file's own pixels, which may be finer than the band's."""
    geometry, by = job.source.geometry, np.array(band.coarseness)
    peaks = (
        replace(
            peak,
            frequency=peak.frequency / by,
            covariance=peak.covariance / np.outer(by, by),
            width=peak.width / np.outer(by, by),
        )
        for peak in find_peaks(spectrum)
    )
    longest = spectra.longest_wave(geometry)
    kept = with_harmonics(
        [peak for peak in peaks if peak.wavelength < longest], len(spectrum.floor)
    )
    return [spectra.describe_peak(peak, geometry) for peak in kept]


def _for_field(job: Job[Wiener2d], band: Band) -> tuple[LocalWiener, Report]:
    field = spectra.sample_field(job, band, job.parameters.segment)
    side = field.spectrum.image.taper.side
    return LocalWiener(
        Added(field.deviations), field.spectrum.floor, True, _passband(job, band, side)
    ), {
        "segment": side,
        "peaks": field.peaks,
    }


def _passband(job: Job[Wiener2d], band: Band, side: int) -> np.ndarray | None:
    if not job.parameters.wavelengths:
        return None
    weights = passband(side, band.coarseness, job.source.geometry, *job.parameters.wavelengths)
    if not weights.any():
        unit = "metres" if job.source.geometry else "pixels"
        job.warn(f"{job.source.name}: no wave that it can show has those --wavelengths in {unit}")
    return weights
