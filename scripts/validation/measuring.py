"""Print the figures of docs/validation.md on looks, scales and resampled images.

scripts/validate measuring [FOLDER OF REAL IMAGES]
"""

import logging
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import rasterio
from validation import landscapes

import specklekit as sk

#: The radar images, and the power that turns their stored values into intensity (0 for dB).
REAL = {
    **dict.fromkeys(["complex/s1_iw_azores", "complex/envisat", "complex/uavsar_winnipeg"], 2),
    **dict.fromkeys(["complex/s1_iw_decimated_gcps", "products/s1_grd_decimated_gcps"], 2),
    **dict.fromkeys(["reference/lely_single_look", "reference/marais_5_dates"], 2),
    **dict.fromkeys(["sea/speckled_waves", "sea/s1_swell_range", "sea/s1_swell_oblique"], 2),
    "products/s1_grd_ships": 2,
    "products/opera_rtc_nan": 1,
    "products/s1_db_utm": 0,
}
SPECKLES = [(1, 0), (1, 0.4), (4.4, 0.5), (10, 0.3)]
RESAMPLINGS = [
    ("nearest", (1, 2), 0),
    ("nearest", (2.5, 3.3), 0),
    ("nearest", (10, 1.4), 0),
    ("nearest", (2, 3), 2),
    ("bilinear", (2, 2), 0),
    ("bilinear", (1, 5.3), 0),
    ("cubic", (2, 2), 0),
    ("cubic", (3.7, 1), 0),
]


def forms(intensity):
    """Yield each way to store an image, as its name, its true scale and its values."""
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(intensity)
    decibels[np.isinf(decibels)] = np.nan
    low, middle, high = np.nanpercentile(decibels, [1, 50, 99])
    yield "intensity", "intensity", intensity
    yield "amplitude", "amplitude", np.sqrt(intensity)
    yield "dB", "db", decibels - middle - 12
    yield "offset dB", "db", decibels - middle + 70
    stretched = np.clip(1 + 254 * (decibels - low) / (high - low), 1, 255)
    yield "8-bit dB", None, np.nan_to_num(stretched).round().astype(np.uint8)
    yield "dB × 100", None, np.nan_to_num(100 * (decibels - middle - 12)).astype(np.int16)


def info(values):
    with tempfile.TemporaryDirectory() as folder:
        path, (height, width) = Path(folder, "image.tif"), values.shape
        with rasterio.open(path, "w", "GTiff", width, height, 1, dtype=values.dtype) as image:
            image.write(values, 1)
        report = sk.run(sk.Info(), path)
    return report["bands"][0], report["warnings"]


def outcome(values, scale):
    """Say whether a scale was found rightly, was warned of, or was misread in silence."""
    band, said = info(values)
    if any("--scale" in text or "--unpack" in text for text in said):
        return "warned"
    return "right" if band["scale"] == scale else "SILENT"


def real_images(folder):
    for name, power in REAL.items():
        with rasterio.open(Path(folder, f"{name}.tif")) as image:
            values = image.read(1)
        intensity = np.abs(values).astype(np.float32) ** power if power else 10 ** (values / 10)
        yield name, np.where(intensity > 0, intensity, np.nan).astype(np.float32)


def simulated(seed):
    for number, name in enumerate(landscapes.SCENES):
        for looks, correlation in SPECKLES:
            image = landscapes.landscape(name, looks, correlation, 100 * seed + number)
            yield f"{name} {looks} {correlation}", image


def middle(image, side=320):
    top, left = (max(0, (size - side) // 2) for size in image.shape)
    return np.ascontiguousarray(image[top : top + side, left : left + side])


def sweep(title, images):
    counts, shifts = Counter(), {}
    for number, (name, image) in enumerate(images):
        notes = []
        for form, scale, values in forms(image):
            counts[form, found := outcome(values, scale)] += 1
            if found == "SILENT" or (found == "warned" and scale):
                notes.append(f"{form} {found}")
        looks = info(image)[0]["looks"]
        plain = list(forms(part := middle(image)))[:4]
        before = info(part)[0]["looks"]
        for turn, how in enumerate(RESAMPLINGS):
            form, scale, values = plain[(number + turn) % 4]
            stored = landscapes.resampled(values, how[1], how[0], how[2])
            band, said = info(stored)
            found = "right" if band["scale"] == scale else "SILENT"
            found = "warned" if any("--scale" in text for text in said) else found
            counts[f"resampled {form}", found] += 1
            if band["scale"] == scale:
                shifts.setdefault(how, []).append(shift := band["looks"] / before - 1)
                notes += [f"{how} {form} {shift:+.0%}"] * (abs(shift) > 0.15)
            notes += [f"{how} {form} {found}"] * (found == "SILENT" or (form, found) == _FALSE)
        print(f"{name:32}{looks:7.2f} looks  {'; '.join(notes)}", flush=True)
    print(f"\n{title}")
    for form in dict.fromkeys(form for form, _ in counts):
        print(f"  {form:22}", *(f"{counts[form, o]:3} {o}" for o in ("right", "warned", "SILENT")))
    for how, values in shifts.items():
        print(f"  {how!s:32} looks move by {min(values):+.0%} to {max(values):+.0%}")


_FALSE = ("intensity", "warned")

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    if len(sys.argv) > 1:
        sweep("Real images", real_images(sys.argv[1]))
    else:
        sweep("Simulated scenes", simulated(seed=2))
