"""Run the commands that the walk-throughs show, and renew their transcripts and pictures.

A `console` block holds commands, each after `$ `, and what they print. A page's blocks share one
folder. A figure that a command draws is copied to docs/images if the page shows it.
"""

import contextlib
import io
import os
import re
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from specklekit.cli.main import invoke

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ("land.md", "ocean.md", "time-series.md")
_BLOCK = re.compile(r"```console\n(.*?)```", re.DOTALL)
_WIDTH = 1200


def run(line: str) -> str:
    """Return what a command prints on a terminal; it must succeed."""
    program, *words = shlex.split(line)
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = invoke(words)
    if program != "specklekit" or status:
        raise RuntimeError(f"{line}\n{printed.getvalue()}")
    passing = "compiling for|tuning an FFT| in blocks of "  # these depend on the machine
    lines = printed.getvalue().replace(f"{Path.cwd()}{os.sep}", "").splitlines(keepends=True)
    return "".join(text for text in lines if not re.search(passing, text))


def renewed(page: str) -> str:
    """Return a page with fresh transcripts, running its commands in the current folder."""

    def transcript(block: re.Match[str]) -> str:
        commands = re.findall(r"(?m)^\$ (.*)", block[1])
        return "```console\n" + "".join(f"$ {line}\n{run(line)}" for line in commands) + "```"

    return _BLOCK.sub(transcript, page)


def keep(picture: Image.Image, name: str) -> None:
    picture.thumbnail((_WIDTH, _WIDTH), Image.Resampling.LANCZOS)
    picture.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT).save(
        DOCS / "images" / name, optimize=True
    )


def pair(name: str, before: np.ndarray, after: np.ndarray) -> None:
    """Keep two intensities side by side, in dB. What is missing is white."""
    height = max(len(before), len(after))
    both = [
        np.pad(a, [(0, height - len(a)), (0, 10)], constant_values=np.nan) for a in (before, after)
    ]
    decibels = 10 * np.log10(np.hstack(both)[:, :-10] / np.nanmedian(after))
    greys = np.nan_to_num(np.clip(140 + 13 * decibels, 0, 254), nan=255)
    Image.fromarray(greys.astype(np.uint8)).save(DOCS / "images" / name, optimize=True)


def pictures() -> None:
    """Make those of the README and the methods, all from generated scenes."""
    from scipy import ndimage
    from validation import moving_sea, polarimetry, side_scan

    sys.path.insert(0, str(DOCS.parent))
    from tests import examples
    from tests.support import read, write

    examples.farmland(".", side=460)
    run(re.findall("(?m)^specklekit despeckle .*", (DOCS.parent / "README.md").read_text())[0])
    run(f"specklekit calibrate {examples.GRD} raw.tif")
    raw, mapped = read("raw.tif")[::-1], read("map.tif")
    pair("before-and-after.png", raw * np.nanmedian(mapped) / np.median(raw), mapped)

    run("specklekit simulate land scene.tif --size 512 512 --looks 2 --truth truth.tif")
    part, scene = np.s_[110:370, 130:480], read("scene.tif")
    for method in ("learned", "nonlocal", "frost", "bkf"):
        command = "bkf" if method == "bkf" else f"despeckle --method {method}"
        run(f"specklekit {command} scene.tif out.tif")
        pair(f"{method}.png", scene[part], read("out.tif")[part])
    point = np.pad([[1.0]], 5)
    write("psf.tif", ndimage.gaussian_filter(point, 1.5))
    run("specklekit simulate land sharp.tif --size 512 512 --looks 8 --correlation 0")
    write("blurred.tif", blurred := ndimage.gaussian_filter(np.sqrt(read("sharp.tif")), 1.5))
    run("specklekit bkf blurred.tif out.tif --psf psf.tif --looks 8 --scale amplitude")
    pair("deblurring.png", blurred[part] ** 2, read("out.tif")[part].clip(0.01) ** 2)

    write(
        "c3.tif", polarimetry.to_bands(polarimetry.polarimetric(read("truth.tif")[part], 2, 1)[2])
    )
    run("specklekit despeckle c3.tif out.tif --method learned --plot polarimetry.png")
    write("slc.tif", moving_sea.imaged(moving_sea.Sea(2, 300, 40, 10, 70), 1, 1536))
    run("specklekit cross-spectrum slc.tif out.nc --pixel-size 5 5 --plot cross-spectrum.png")
    for number, bearing in enumerate((20, 115)):
        side_scan.write(f"line{number}.xtf", side_scan.Run(bearing, crab=0), number)
    run("specklekit mosaic line0.xtf line1.xtf --output out.tif --plot mosaic.png")
    for name in ("polarimetry.png", "cross-spectrum.png", "mosaic.png"):
        keep(Image.open(name), name)


def main() -> None:
    for name in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            (DOCS / name).write_text(page := renewed((DOCS / name).read_text()))
            for picture in re.findall(r"\(images/(\S+\.png)\)", page):
                if Path(picture).exists():
                    keep(Image.open(picture), picture)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pictures()


if __name__ == "__main__":
    main()
