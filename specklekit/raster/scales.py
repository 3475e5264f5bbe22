"""What a band's values mean, and conversion to and from intensity."""

import re
from dataclasses import dataclass

import numpy as np

from specklekit.methods.speckle.patches import cut_patches

SCALE_TAG = "SPECKLEKIT_SCALE"

_WORDS = {
    "db": {"db", "decibel", "decibels"},
    "amplitude": {"amplitude", "magnitude"},
    "intensity": {"intensity", "power"},
    "field": {"field"},
}
_SMALLEST = np.finfo(np.float32).tiny


@dataclass(frozen=True)
class Verdict:
    """A scale, the reason for it, and any doubt that a user should hear of."""

    scale: str
    reason: str
    doubt: str | None = None
    guessed: bool = False


def to_intensity(values: np.ndarray, scale: str) -> np.ndarray:
    """Convert float32 values in place."""
    with np.errstate(over="ignore"):  # the reader refuses what overflows
        if scale == "amplitude":
            np.square(values, out=values)
        elif scale == "db":
            np.exp(np.multiply(values, np.float32(np.log(10) / 10), out=values), out=values)
    return values


def from_intensity(intensity: np.ndarray, scale: str) -> np.ndarray:
    """Convert intensity to a scale. Amplitude and dB have no way to say less than zero."""
    if scale == "amplitude":
        return np.sqrt(np.maximum(intensity, 0))
    if scale == "db":
        return 10 * np.log10(np.maximum(intensity, _SMALLEST))
    return intensity


def scale_from_labels(labels: dict[str, str | None]) -> Verdict | None:
    """Return the scale that the first telling label names; `labels` maps origins to texts."""
    for origin, text in labels.items():
        words = set(re.split(r"[^a-z]+", (text or "").lower()))
        for scale, names in _WORDS.items():
            if words & names and (scale != "field" or words == names):
                return Verdict(scale, f"{origin} says {text}")
    return None


def renamed_for_scale(name: str, old: str, new: str) -> str:
    """Return a band's name with any word for its old scale replaced."""
    return re.sub(rf"(?i)(?<![a-z])({'|'.join(_WORDS[old])})(?![a-z])", new, name)


def doubt_about(scale: str, tiles: list[np.ndarray]) -> str | None:
    """Say why sampled values can hardly have a scale that was given, if they cannot."""
    negative = np.mean(np.concatenate([tile[np.isfinite(tile)][::5] for tile in tiles]) < 0)
    if negative > {"amplitude": 0.3, "intensity": 0.5}.get(scale, 1):
        return f"taken as {scale}, but {negative:.0%} of the values are negative"
    if scale == "db" and not negative:
        skewness, _ = _skewness_and_contrast(tiles)
        if len(skewness) and np.median(skewness) > 0.4:
            return "taken as dB, but the values are distributed like intensity or amplitude"
    return None


def scale_from_values(tiles: list[np.ndarray], integer: bool) -> Verdict:
    """Guess the scale from sampled values, with a doubt where their distribution disagrees."""
    values = np.concatenate([tile[np.isfinite(tile)][::5] for tile in tiles]).astype(float)
    negative = np.mean(values < 0)
    if 0.3 < negative < 0.7 and abs(values.mean()) < 0.25 * values.std():
        return Verdict("field", "the values lie evenly about zero")
    if negative > 0.5:
        doubt = "the values are negative integers, taken as whole dB" if integer else None
        return Verdict("db", "most values are below zero", doubt)
    scale, reason = ("amplitude", "integer") if integer else ("intensity", "floating-point")
    if negative > (0 if integer else 0.3):
        likely = f"{negative:.0%} of the values are negative"
    elif not integer and (other := _scale_by_skewness(tiles)):
        likely = f"the values are distributed like {other}"
    else:
        return Verdict(scale, f"{reason} values")
    return Verdict(scale, f"{reason} values", f"taken as {scale}, but {likely}")


def _skewness_and_contrast(tiles: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return those of small patches that are positive and vary; of none, if there are too few."""
    patches = np.concatenate([cut_patches(tile, 16) for tile in tiles]).reshape(-1, 256)
    patches = patches[:: 1 + len(patches) // 2000].astype(float)
    patches = patches[np.isfinite(patches).all(axis=1)]
    mean, spread = patches.mean(axis=1), patches.std(axis=1)
    usable = (spread > 0.03 * np.abs(mean)) & (mean > 0)
    usable &= usable.sum() >= 12
    standard = (patches[usable] - mean[usable, None]) / spread[usable, None]
    return (standard * standard * standard).mean(axis=1), spread[usable] / mean[usable]


def _scale_by_skewness(tiles: list[np.ndarray]) -> str | None:
    """Speckle's skewness over contrast is 2 in intensity, near 1.1 in amplitude, below 0 in dB."""
    skewness, contrast = _skewness_and_contrast(tiles)
    if not len(skewness):
        return None
    if np.median(skewness) < -0.25:
        return "dB"
    calm = contrast <= np.median(contrast)  # texture adds skewness
    speckled = 0.15 < np.median(contrast[calm]) < 0.6
    return "amplitude" if speckled and np.median((skewness / contrast)[calm]) < 1.3 else None
