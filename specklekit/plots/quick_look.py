"""An image as an 8-bit picture."""

from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

_CUT = 0.5  # percent of the pixels that are black, and that are white


def save_quick_look(values: np.ndarray, path: Path, comment: str) -> None:
    """Write a PNG or a JPEG, of an image or of the powers that `to_colours` takes.

    Missing pixels are black, and in a PNG also transparent.
    """
    colour = values.ndim == 3
    picture = Image.fromarray(
        to_colours(values, values)[..., :3] if colour else _bytes(values, values)
    )
    if path.suffix == ".png":
        text = PngImagePlugin.PngInfo()
        text.add_text("Comment", comment)
        picture.save(path, pnginfo=text, transparency=(0, 0, 0) if colour else 0)
    else:
        picture.save(path, quality=92, comment=comment)


def to_colours(powers: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Return three powers as RGBA bytes. Each is shown in dB, on a stretch that suits `like`."""
    with np.errstate(all="ignore"):
        logs = np.log(np.maximum(powers, 1e-37)), np.log(np.where(like > 0, like, np.nan))
    colours = list(map(_bytes, *logs))
    return np.dstack([*colours, 255 * np.any(colours, axis=0).astype(np.uint8)])


def _bytes(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    sample = like[like == like][:: 1 + like.size // 1_000_000]
    low, high = np.percentile(sample, [_CUT, 100 - _CUT]) if sample.size else (0, 1)
    greys = np.clip(1.5 + (values - np.float32(low)) * np.float32(254 / (high - low or 1)), 1, 255)
    return np.where(values == values, greys, 0).astype(np.uint8)
