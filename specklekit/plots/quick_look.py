"""An image as an 8-bit grey picture."""

from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

_CUT = 0.5  # percent of the pixels that are black, and that are white


def save_quick_look(values: np.ndarray, path: Path, comment: str) -> None:
    """Write a PNG or a JPEG. Missing pixels are black, and in a PNG also transparent."""
    valid = values == values
    sample = values[valid][:: 1 + values.size // 1_000_000]
    low, high = np.percentile(sample, [_CUT, 100 - _CUT]) if sample.size else (0, 1)
    greys = np.clip(1.5 + (values - np.float32(low)) * np.float32(254 / (high - low or 1)), 1, 255)
    picture = Image.fromarray(np.where(valid, greys, 0).astype(np.uint8))
    if path.suffix == ".png":
        text = PngImagePlugin.PngInfo()
        text.add_text("Comment", comment)
        picture.save(path, pnginfo=text, transparency=0)
    else:
        picture.save(path, quality=92, comment=comment)
