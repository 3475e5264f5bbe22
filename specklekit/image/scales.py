"""What a band's values mean, and conversion to and from intensity."""

import re
from dataclasses import dataclass

import numpy as np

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
    """A scale, the reason for it, and any doubt that a user should hear of, with its remedy."""

    scale: str
    reason: str
    doubt: str | None = None
    guessed: bool = False
    #: Why the values cannot be turned into intensity at all, if they cannot.
    refusal: str | None = None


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
