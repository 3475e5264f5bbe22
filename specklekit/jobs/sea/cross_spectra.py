"""What the stages that compare azimuth looks share: choosing the looks, and describing travel."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from specklekit.image.band import Band
from specklekit.image.boxes import Box
from specklekit.jobs.job import Job
from specklekit.jobs.measuring import about
from specklekit.jobs.reports import Report
from specklekit.methods.common.pixel_geometry import PixelGeometry, image_direction
from specklekit.methods.multilook.axis_spectrum import LONGEST_LINE, measure_spectrum
from specklekit.methods.spectra.azimuth_looks import AzimuthBand, Looks
from specklekit.methods.spectra.cross import CrossSpectrum, Travel
from specklekit.methods.spectra.cross_sums import CrossSum, sum_cross
from specklekit.methods.spectra.segment_choice import Estimator
from specklekit.methods.waves.peaks import Peak
from specklekit.methods.waves.sea_state import wave_period

log = logging.getLogger(__name__)

# Of the phase of a wave in deep water. Swell of 300 m is still this fast in 2 m of water, so what
# moves less is a still pattern that the focusing has shifted.
_SLOWEST = 0.2
NO_TRAVEL = dict.fromkeys(("travel_direction_deg", "travel_bearing_deg", "travel_significance"))


@dataclass(frozen=True)
class LookPlan:
    """How a band's looks are formed, and what is known of their times.

    Attributes
    ----------
    axis
        The image's axis that is azimuth.
    interval
        The seconds from one look to the next, where a product gives them.
    doubts
        The warnings that are due if a direction is claimed.
    """

    looks: Looks
    estimator: Estimator
    axis: int
    interval: float | None
    doubts: tuple[str, ...]

    def read(self, band: Band, box: Box, clean: np.ndarray) -> np.ndarray:
        """Read complex values, missing wherever the box's `clean` intensity is."""
        values = band.read(box, "complex")
        values[np.isnan(clean)] = np.nan
        return values

    def sum(self, values: np.ndarray) -> CrossSum:
        """Sum the segments of a part of what `read` returned."""
        screened = self.estimator.backdrop is not None
        return sum_cross(values.T if self.axis else values, self.looks, skip_shores=screened)

    def spectrum(self, total: CrossSum) -> CrossSpectrum:
        return total.spectrum(self.looks, self.axis)

    def warn_of_doubts(self, job: Job) -> None:
        for doubt in self.doubts:
            job.warn(doubt)

    def deep_water_phase(self, peak: Peak, geometry: PixelGeometry | None) -> float | None:
        """Return the radians that a free wave of this length moves from one look to the next."""
        if not (self.interval and geometry):
            return None
        period = wave_period(geometry.wavelength(peak.frequency), math.inf)
        return 2 * math.pi * self.interval / period

    def sense(self, peak: Peak, travel: Travel, geometry: PixelGeometry | None) -> int | None:
        """Return 1 for travel along a peak's frequency, −1 against it, or None."""
        return travel.sense(_SLOWEST * (self.deep_water_phase(peak, geometry) or 0))

    def describe(self, peak: Peak, travel: Travel, geometry: PixelGeometry | None) -> Report:
        """Return the keys that a peak gains from the looks."""
        sense = self.sense(peak, travel, geometry)
        towards = peak.frequency * (sense or 0)
        return {
            "travel_direction_deg": image_direction(towards, 360) if sense else None,
            "travel_bearing_deg": geometry.bearing(towards, 360) if sense and geometry else None,
            "travel_significance": travel.significance,
        }


def plan_looks(job: Job, band: Band, estimator: Estimator, count: int) -> LookPlan:
    """Take the azimuth band from the options, or else the product, or else the pixels."""
    parameters, axis = job.parameters, int(job.parameters.range_axis == "rows")
    stated = band.axes[axis] if band.axes else None
    centre, bandwidth = parameters.centre, parameters.bandwidth
    if stated:
        centre, bandwidth = (
            stated.centre if centre is None else centre,
            bandwidth or stated.bandwidth,
        )
    rising = stated and (stated.fm_rate > 0 if stated.fm_rate else stated.higher_is_later)
    reverse = parameters.reverse_time != bool(rising)
    with about(band):
        if stated and stated.weighting and bandwidth and centre is not None:
            azimuth = AzimuthBand(measure_spectrum([], centre, bandwidth, stated.weighting))
        else:
            tiles = [tile.T if axis else tile for tile in band.sample("complex", LONGEST_LINE, 9)]
            azimuth = AzimuthBand.measure(tiles, centre, bandwidth)
        looks = Looks(azimuth, estimator.taper, count, reverse)
    found = azimuth.spectrum
    place = f"about {found.centre:.2f}" if azimuth.sweep is None else "that moves, as in TOPS"
    log.info("%s: %d looks of an azimuth band of %.2f %s", band.name, count, found.bandwidth, place)

    doubts = []
    if centre is None and azimuth.sweep is None and found.bandwidth == 1 and found.weighting > 0.95:
        doubts.append(
            "its azimuth spectrum is full and flat, so travel directions rest on a Doppler "
            "centroid of zero; --centre sets it"
        )
    if stated and rising is None:
        doubts.append(
            "its product gives no FM rate, so travel directions take the look of higher frequency "
            "as the earlier; --reverse-time turns them round"
        )
    elif job.source.grid.transform is not None and job.source.grid.crs:
        doubts.append(
            "is on a map grid, and travel directions hold only if its lines are still in the "
            "radar's order; see --reverse-time"
        )
    plan = LookPlan(looks, estimator, axis, None, tuple(f"{band.name}: {d}" for d in doubts))
    if stated and stated.sampling_rate and stated.fm_rate:
        return replace(plan, interval=looks.width * stated.sampling_rate / abs(stated.fm_rate))
    return plan
