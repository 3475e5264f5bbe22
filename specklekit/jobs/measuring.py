"""Measuring the speckle of a job's bands, and doubting what is unlikely."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace

from specklekit.image.band import Band
from specklekit.image.views import View
from specklekit.io.writing.atomic import Outputs
from specklekit.jobs.preparation import Prepared, prepare
from specklekit.jobs.reading import Reading
from specklekit.jobs.reports import Report
from specklekit.jobs.workspace import Parameters
from specklekit.methods.speckle.measure import measure_speckle
from specklekit.methods.speckle.model import Speckle
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_PLAUSIBLE_LOOKS = (0.6, 500.0)  # the coarsest Sentinel-1 product has 400
_FEWEST_PIXELS = 900  # with fewer, the looks are uncertain by over 10%


class Measuring(Reading[Parameters]):
    """A workspace whose inputs are measured once, for all who ask."""

    def __init__(self, parameters: Parameters, outputs: Outputs):
        super().__init__(parameters, outputs)
        #: What the shared layer has measured of each of the input's bands, by band number.
        self.findings: dict[int, Report] = {}
        self._prepared: dict[Band, Prepared] = {}

    def prepared(self, band: Band) -> Prepared:
        """Return a band as speckle models need it: on its true grid, with its noise put back."""
        if band not in self._prepared:
            looks = getattr(self.parameters, "looks", None)
            oversampling = getattr(self.parameters, "oversampling", None)
            found = self._prepared[band] = prepare(self.engine, band, oversampling, looks)
            self._note(band, found.findings)
            if found.grid:
                factors = found.band.coarseness
                log.info("%s: is oversampled %.3g × %.3g times", band.name, *factors)
            if found.pedestal:
                log.info("%s: had noise of about %.3g subtracted", band.name, found.pedestal)
        return self._prepared[band]

    def speckle(self, band: Band, looks: float | None = None, doubting: bool = True) -> Speckle:
        """Measure a band's speckle. Given `looks`, only its correlation is measured.

        The looks are those of the `prepared` band, and the correlation is on this band's own grid.
        Without `doubting`, an estimate is returned as it is, however unlikely.
        """
        view = band if isinstance(band, View) else self.prepared(band).band
        measured = looks is None and not _original(band).is_complex
        given = getattr(self.parameters, "correlation", None)
        stated = Speckle.with_neighbours(looks or 1.0, *given) if isinstance(given, tuple) else None
        if stated and not measured:
            return stated
        with about(band):
            found = measure_speckle(view.sample("intensity"), None if measured else looks or 1.0)
        if measured:
            if lifted_with := self.prepared(_original(band)).looks:
                found = replace(found, looks=lifted_with)
            if doubting:
                self._question(band, found)
            found = replace(found, looks=max(found.looks, 1.0))  # the rest is texture
        if view is not band:
            found = found.stretched(view.coarseness)
        found = replace(stated, looks=found.looks) if stated else found
        correlation = found.neighbour_correlation
        log.info("%s: %.2f looks, correlation %.2f, %.2f", band.name, found.looks, *correlation)
        return found

    def _question(self, band: Band, found: Speckle) -> None:
        """Report what an estimate stands on, and warn of one that cannot be trusted."""
        self._note(band, {"looks_support": found.support})
        fewest, most = _PLAUSIBLE_LOOKS
        ours = "SPECKLEKIT_COMMAND" in _original(band).file_tags  # a filtered image has any number
        if found.rival and not ours:
            other, share = found.rival
            self.warn(
                f"{band.name}: is taken to have {found.looks:.2f} looks, but {share:.0%} of it has "
                f"{other:.2f}; give the filter --looks, or take each part with --region"
            )
        if found.looks < fewest:
            doubt = f"seems to have {found.looks:.2f} looks, fewer than speckle can, so 1 is taken"
        elif found.looks > most and not ours:
            doubt = f"seems to have {found.looks:.0f} looks, more than a radar image has"
        elif found.pixels < _FEWEST_PIXELS:
            doubt = f"its {found.looks:.2f} looks stand on only {found.pixels} flat pixels"
        else:
            return
        self.warn(f"{band.name}: {doubt}; check --scale, or give the filter --looks")

    def _note(self, band: Band, findings: Report) -> None:
        if hasattr(self, "source") and _original(band) in self.source.bands:
            self.findings.setdefault(band.number, {}).update(findings)


def _original(band: Band) -> Band:
    return _original(band.band) if isinstance(band, View) else band


@contextlib.contextmanager
def about(band: Band) -> Iterator[None]:
    """Name the band in the errors of methods, which know no files."""
    try:
        yield
    except DataError as error:
        if str(error).startswith(band.name) or ": cannot be written" in str(error):
            raise
        raise DataError(f"{band.name}: {error}") from error
