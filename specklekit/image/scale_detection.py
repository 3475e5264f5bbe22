"""Telling a band's scale from its values: decide on clear evidence, and otherwise doubt."""

import functools
import math

import numpy as np

from specklekit.image.scales import Verdict
from specklekit.methods.speckle.histogram_shape import Shape, measure_shape, skewness_over_contrast
from specklekit.methods.speckle.measure import flattest_speckle
from specklekit.methods.speckle.model import Speckle
from specklekit.methods.speckle.subtracted_noise import clipping_level

SET_SCALE = "set --scale if that is wrong"

_LIKE_DECIBELS = "its speckle is distributed like dB"
_DECIBEL_SPREAD = (0.1, 7.0)  # of speckle, which has 5.6 dB at one look
_DECIBEL_RANGE = (-100.0, 150.0)
_DARKEST_AMPLITUDE = 0.04  # −28 dB; so low, intensity with its noise subtracted is likelier
# Looks that amplitude seems to have if it is taken for intensity: one look seems 3.66.
_FEWEST_SEEMING, _SURELY_ENOUGH, _SUSPICIOUSLY_MANY = 2.6, 3.4, 11.0
#: Medians that calibrated amplitude and digital numbers have, and intensity seldom has.
_AMPLITUDE_LEVELS = ((0.15, 0.7), (10.0, 8000.0))


class _Sample:
    """Tiles of stored values, and what can be said of them."""

    def __init__(self, tiles: list[np.ndarray]):
        self.tiles = tiles
        self.values = np.concatenate([t[np.isfinite(t)][::5] for t in tiles]).astype(float)
        self.negative = float(np.mean(self.values < 0))
        self.median = float(np.median(self.values[:: 1 + len(self.values) // 20_000]))

    @functools.cached_property
    def shape(self) -> Shape | None:
        return measure_shape(self.tiles)

    @functools.cached_property
    def speckle(self) -> Speckle:
        """As it would be if the values were intensity."""
        return flattest_speckle(self.tiles) or Speckle(math.nan)

    def leans(self, side: int, by: float) -> bool:
        """Whether the longer tail is clearly to the right (+1), or to the left (−1)."""
        shape = self.shape
        return shape is not None and side * shape.skewness > by + 2 * shape.skewness_error

    @property
    def logarithmic(self) -> bool:
        """Whether positive values are compressed further than amplitude is."""
        if (shape := self.shape) is None:
            return False
        if shape.growth > 0.55 and self.leans(-1, 0.1):
            return False  # speckle that still grows with the level: a tone-mapped picture
        if shape.growth > 1.3 and self.leans(1, 0.05):
            return False  # the calmest ground is darker and smoother than speckle: water, say
        if shape.bright_contrast > 0.27 and shape.bright_skewness > 0.15:
            return False  # no stretch of dB leaves its bright ground so rough, with a bright tail
        limit = 2 * shape.intensity_power - 0.05
        return shape.power - 2 * shape.power_error > limit or shape.growth < 0.3


def scale_from_values(tiles: list[np.ndarray], integer: bool) -> Verdict:
    """Guess the scale from sampled values."""
    sample = _Sample(tiles)
    if sample.negative > 0.3 or (sample.negative and sample.leans(-1, 0.1)):
        return _signed(sample, integer)
    if sample.logarithmic:
        return _compressed(sample, integer)
    return _integers(sample) if integer else _floats(sample)


def checked(scale: str, tiles: list[np.ndarray]) -> Verdict:
    """Return a scale that was given, with a doubt if sampled values can hardly have it."""
    sample, reason = _Sample(tiles), "given with --scale"
    if sample.negative > {"amplitude": 0.3, "intensity": 0.5}.get(scale, 1):
        if scale == "amplitude" or not sample.leans(1, 0.15):
            return _doubted(scale, reason, f"{sample.negative:.0%} of the values are negative")
    elif scale == "db" and not sample.negative and sample.leans(1, 0.3):
        return _doubted(scale, reason, "the values are distributed like intensity or amplitude")
    elif scale == "db" and _packed(sample):
        remedy = "if they are packed, give --unpack GAIN OFFSET"
        return _doubted(scale, reason, "the values spread too far for dB", remedy)
    return Verdict(scale, reason)


def _signed(sample: _Sample, integer: bool) -> Verdict:
    mean, shape = float(sample.values.mean()), sample.shape
    if shape and sample.leans(1, 0.15) and mean > 0.08 * shape.spread and not integer:
        return Verdict("intensity", "floating-point values, from which noise was subtracted")
    like_decibels = sample.leans(-1, 0.1) and shape and shape.spread > _DECIBEL_SPREAD[0]
    even = 0.3 < sample.negative < 0.7 and abs(mean) < 0.25 * sample.values.std()
    if even and not like_decibels:
        return Verdict("field", "the values lie evenly about zero")
    if sample.negative <= 0.5 and not like_decibels:
        scale, reason = _by_type(integer)
        return _doubted(scale, reason, f"{sample.negative:.0%} of the values are negative")
    reason = "most values are below zero" if sample.negative > 0.5 else _LIKE_DECIBELS
    if _packed(sample):
        far = max(abs(sample.median) / 45, shape.spread / _DECIBEL_SPREAD[1] if shape else 0)
        gain = 10.0 ** -max(math.ceil(math.log10(far)), 1)
        refusal = (
            f"its values seem to be dB times {1 / gain:g}, which the file does not say, so give "
            f"--unpack {gain:g} 0, or the gain and offset that they were packed with"
        )
        return Verdict("db", reason, refusal=refusal)
    if integer:
        remedy = "give --unpack GAIN OFFSET if they are packed, or else --scale db"
        return Verdict("db", reason, f"negative integers are taken as whole dB; {remedy}")
    if sample.leans(1, 0.3) and shape and shape.spread < _DECIBEL_SPREAD[0]:
        return _doubted("db", reason, "the values are distributed like intensity")
    return Verdict("db", reason)


def _packed(sample: _Sample) -> bool:
    low, high = _DECIBEL_RANGE
    wide = sample.shape is not None and sample.shape.spread > _DECIBEL_SPREAD[1]
    return wide or not low < sample.median < high


def _compressed(sample: _Sample, integer: bool) -> Verdict:
    """An offset changes only the level of dB, but a stretch cannot be undone without its gain."""
    assert sample.shape is not None
    # Whatever its looks, speckle spreads by about 7 dB for each unit of skewness in such windows.
    unstretched = sample.leans(-1, 0.02) and 3.5 < sample.shape.spread / -sample.shape.skewness < 14
    if unstretched and not (integer or _packed(sample)):
        return Verdict("db", _LIKE_DECIBELS)
    return _doubted(
        *_by_type(integer),
        "the values are distributed like dB",
        "if they are, give --scale db, with --unpack GAIN OFFSET if they were stretched",
    )


def _integers(sample: _Sample) -> Verdict:
    scale, reason = _by_type(True)
    if sample.negative > 0.005:  # undoing an interpolation leaves a few
        return _doubted(scale, reason, f"{sample.negative:.0%} of the values are negative")
    shape = sample.shape
    # Only a flat scene shows this: texture, or the stretch of an 8-bit picture, does the same.
    suspect = shape and shape.power + 2 * shape.power_error < shape.intensity_power + 0.06
    if suspect and sample.values.max() > 255 and sample.speckle.support > 0.95:
        return _doubted(scale, reason, "the values are distributed like intensity")
    return Verdict(scale, reason)


def _floats(sample: _Sample) -> Verdict:
    scale, reason = _by_type(False)
    shape, values = sample.shape, sample.values
    if shape is None or not shape.contrast < 0.62:
        return Verdict(scale, reason)
    whole = not (values % 1).any() and values.max() < 1 << 16 and (np.sqrt(values) % 1).any()
    level = clipping_level(sample.tiles)
    if not whole and level is not None and np.mean(values <= level) > 0.004:
        return Verdict(scale, reason)  # subtracted noise makes intensity more symmetric too
    dark = sample.median < _DARKEST_AMPLITUDE
    excess = shape.power - shape.intensity_power - (0.1 if dark else 0)
    usual = any(low < sample.median < high for low, high in _AMPLITUDE_LEVELS)
    ratio, error = skewness_over_contrast(sample.tiles)
    likely = excess > 0.02 + 2.5 * shape.power_error
    likely |= max(ratio, ratio + 2 * error - 0.25) < (1.1 if dark else 1.3)
    if not (whole or likely or (usual and (shape.contrast < 0.45 or excess > -0.03))):
        return Verdict(scale, reason)
    looks = sample.speckle.looks
    # A single look, at the limit, cannot be as symmetric as several are.
    if not looks > (_SURELY_ENOUGH if shape.power > 0.7 else _FEWEST_SEEMING):
        return Verdict(scale, reason)
    if (excess > 0.04 + 3 * shape.power_error or ratio + 3 * error < 1.45) and not dark:
        return Verdict("amplitude", "its speckle is distributed like amplitude")
    # Texture takes intensity well below its limit.
    if likely or (usual and excess > -0.03 and sample.speckle.support < 0.5):
        return _doubted(scale, reason, "the values are distributed much like amplitude")
    if whole:
        return _doubted(scale, reason, "the values are whole numbers, as amplitudes often are")
    textured = sample.speckle.support < 0.9 or (excess > -0.03 and shape.growth > 0)
    if looks > _SUSPICIOUSLY_MANY and textured:
        return _doubted(scale, reason, "so little speckle at this level suggests amplitude")
    return Verdict(scale, reason)


def _by_type(integer: bool) -> tuple[str, str]:
    return ("amplitude", "integer values") if integer else ("intensity", "floating-point values")


def _doubted(scale: str, reason: str, because: str, remedy: str = SET_SCALE) -> Verdict:
    name = "dB" if scale == "db" else scale
    return Verdict(scale, reason, f"taken as {name}, but {because}; {remedy}")
