"""An input that says nothing of itself, so that each of its bands is judged before any work."""

from collections.abc import Sequence

import numpy as np

from specklekit.image.band import Band
from specklekit.image.bands.band_names import names_auxiliary, names_cross_term, part_and_stem
from specklekit.image.bands.complex_pairs import joined_pairs
from specklekit.image.bands.covariance import named_matrices, unnamed_matrix
from specklekit.image.scales import Verdict
from specklekit.image.source import EMPTY, Source
from specklekit.image.stored_band import StoredBand
from specklekit.system.errors import DataError


class PlainSource(Source):
    """A plain image or an array."""

    #: The reading option, and whether its bands were chosen by number.
    _scale: str
    _chosen: bool
    #: The file's own name, which may say what its only band is.
    _stem = ""

    def examine(self) -> None:
        if powers := self._scale in ("auto", "intensity"):
            self.bands, self.matrices = named_matrices(self.bands)
        if self._scale != "field":
            self.bands = joined_pairs(self.bands)
        if self._scale == "auto" and not self.matrices:
            self._mark_lone_cross_terms()
        self._mark_auxiliary_bands()
        self._refuse_if_empty()
        if powers and not self.matrices:
            self.bands, self.matrices = unnamed_matrix(self.bands, self.radar_bands)

    def _mark_lone_cross_terms(self) -> None:
        """Most of its values may be positive, but an element such as C12_real is no intensity."""
        stem = self._stem if len(self.bands) == 1 else ""
        for band in self.bands:
            for name in (stem, band.description or ""):
                if names_cross_term(name) and part_and_stem(name)[0] in ("real", "imaginary"):
                    band.verdict = Verdict("field", f"{name} is an element of a covariance matrix")

    def _mark_auxiliary_bands(self) -> None:
        reasons = {}
        diagonals = [band for matrix in self.matrices for band in matrix.diagonal]
        for band in self.radar_bands:
            reasons[band] = _lack_of_speckle(band)
            if names_auxiliary(band.description) and not self._chosen and reasons[band] != EMPTY:
                reasons[band] = f"is named {band.description}"
            elif (self._chosen or band in diagonals) and reasons[band] != EMPTY:
                reasons[band] = None
            _note_saturated_border(band, self.dtype)
            band.verdict  # noqa: B018 - settled here, before threads ask for it
            self.warnings += [f"{band.name}: {message}" for message in band.warnings]
            if len(self.bands) > 1:
                del band.survey  # a deep stack must not keep a sample of every band
        some_image = not all(reasons.values())
        for band, reason in reasons.items():
            # From here on its zeros are data: a class of a mask, say.
            band.auxiliary = reason if some_image or reason == EMPTY else None

    def _band_numbers(self, chosen: Sequence[int], count: int) -> list[int]:
        if chosen and max(chosen) > count:
            raise DataError(f"{self.name}: has no band {max(chosen)}, only {count}")
        return list(dict.fromkeys(chosen))

    def _pairs(self, bands: Sequence[StoredBand]) -> list[StoredBand]:
        if len(bands) % 2 or self.dtype.startswith("complex"):
            raise DataError(f"{self.name}: I and Q must be pairs of real bands; choose with --band")
        return [i.with_quadrature(q) for i, q in zip(bands[::2], bands[1::2], strict=True)]


def _lack_of_speckle(band: Band) -> str | None:
    """Say why a band's values cannot be a radar image, if they cannot."""
    if not band.survey:
        return EMPTY
    if band.is_constant:
        return "is constant"
    rows = [tile[::8] for tile in band.survey]
    bends = np.concatenate([np.abs(np.diff(row.astype(float), 2)).ravel() for row in rows])
    levels = np.concatenate([np.abs(row[:, 2:]).ravel() for row in rows])
    known = ~np.isnan(bends)
    if known.any() and np.mean(bends[known] <= 1e-4 * levels[known]) > 0.8:
        return "is smooth, like an angle or a mask"
    values = np.concatenate([row[~np.isnan(row)] for row in rows])
    few = values.size > 64 and all(len(set(part.tolist())) < 5 for part in (values[:64], values))
    return "has few values, like a mask" if few else None


def _note_saturated_border(band: Band, dtype: str) -> None:
    """Solid 255 may be fill or a saturated target; only the user knows."""
    if dtype == "uint8" and sum(
        (tile == 255).all(axis=a).sum() for tile in band.survey for a in (0, 1)
    ):
        band.warnings.append("has long runs of 255; if they mark missing pixels, pass --nodata 255")
