"""spectrum: the spectrum of the stored values, with the thesis's one-dimensional views of it."""

from dataclasses import replace

import numpy as np

from specklekit.image.band import Band
from specklekit.jobs.filtering import title
from specklekit.jobs.job import Job
from specklekit.jobs.reports import Report
from specklekit.jobs.result_files import GridResult, Variable, write_grids
from specklekit.jobs.sea import spectra
from specklekit.jobs.sea.spectrum_variables import ALONG, AXES, Plane, Wavenumbers, add_cut
from specklekit.jobs.second_inputs import measurable_pair, open_counterpart
from specklekit.methods.spectra.marginals import coherence, marginal, power_transfer
from specklekit.methods.spectra.welch import Spectrum as Averaged
from specklekit.parameters.spectrum import Spectrum

_MOST_BETA = 50


def run(job: Job[Spectrum]) -> list[Report]:
    """Measure every band, all with the first one's segment."""
    parameters, geometry = job.parameters, job.source.geometry
    reference = open_counterpart(job, parameters.reference) if parameters.reference else None
    segment = parameters.segment
    results: list[GridResult] = []
    reports: list[Report] = []
    for band in job.bands("stored"):
        image = _measure(job, band, segment)
        segment = image.taper.side
        axes = Wavenumbers(image.taper, geometry, "value^2 ")
        density = Plane(image.power, "image spectrum", image.standard_error())
        result = axes.result(band.number, {"density": density})
        beta = np.arange(1, min(_MOST_BETA, 2 * segment // 5) + 1)
        result.variables["beta"] = Variable(("beta",), beta, "pixel", "distance between lines")
        coherences = {axis: coherence(image, axis, len(beta)) for axis in ALONG}
        for axis, along in ALONG.items():
            result.variables[f"coherence_between_{along}"] = Variable(
                ("beta", AXES[axis]),
                np.fft.fftshift(coherences[axis], 1),
                "1",
                "squared coherence",
            )
        report: Report = {
            "band": band.number,
            "scale": band.scale,
            "segment": segment,
            "independent_segments": image.averages,
            "variance": float(image.power.mean()),
        }
        transfers = {}
        if reference:
            other = _measure(job, measurable_pair(job, reference, band, "stored"), segment)
            for axis, along in ALONG.items():
                transfers[axis] = power_transfer(
                    marginal(image.power, axis), marginal(other.power, axis)
                )
                shifted = np.fft.fftshift(transfers[axis])
                variable = Variable((AXES[axis],), shifted, "dB", "power transfer")
                add_cut(result, "power_transfer_db", axis, variable)
                report.setdefault("mean_power_transfer_db", {})[along] = float(shifted.mean())
        results.append(result)
        reports.append(report)
        if parameters.plot and len(results) == 1:
            from specklekit.plots.spectra import image_spectrum

            job.save(image_spectrum(image, coherences, transfers, geometry, title(job)))
    write_grids(job, results)
    return reports


def _measure(job: Job[Spectrum], band: Band, segment: int | None) -> Averaged:
    estimator, _ = spectra.plan(job, band, "stored", segment, taper=job.parameters.taper)
    found = spectra.whole_spectrum(job, band, estimator)
    return replace(found, power=found.power * (estimator.unit or 1) ** 2)
