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
import rasterio
from PIL import Image

from specklekit.cli.main import invoke
from specklekit.plots.quick_look import save_quick_look

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = ("land.md", "ocean.md", "time-series.md")
_BLOCK = re.compile(r"```console\n(.*?)```", re.DOTALL)
_WIDTH = 1400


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
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        DOCS / "images" / name, optimize=True
    )


def before_and_after() -> None:
    """Make the README's picture from the land walk-through's files."""
    with rasterio.open("scene.tif") as before, rasterio.open("clean.tif") as after:
        pair = [10 * np.log10(image.read(1)[60:400, 80:]) for image in (before, after)]
    gap = np.full((len(pair[0]), 8), 2.0)
    save_quick_look(np.clip(np.hstack([pair[0], gap, pair[1]]), -22, 2), Path("pair.png"), "")
    keep(Image.fromarray(np.array(Image.open("pair.png"))), "before-and-after.png")


def main() -> None:
    for name in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            (DOCS / name).write_text(page := renewed((DOCS / name).read_text()))
            for picture in re.findall(r"\(images/(\S+\.png)\)", page):
                if Path(picture).exists():
                    keep(Image.open(picture), picture)
            if name == "land.md":
                before_and_after()


if __name__ == "__main__":
    main()
