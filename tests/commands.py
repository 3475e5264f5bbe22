"""Every command that reads an image, in a form that the tests of shared behaviour can run."""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from validation import sea

from tests.support import read

SHAPE = (211, 263)  # both prime


@functools.cache
def _scene():
    rows, columns = np.indices(SHAPE)
    noise, _ = sea.simulate("speckle", size=SHAPE, looks=4, correlation=0.3)
    return (noise * (1 + 0.3 * np.cos(rows / 3.1 + columns / 2.3))).astype(np.float32)


def scene():
    """Return the intensity of a small four-look sea, with mean 1."""
    return _scene().copy()


def wedge():
    rows, columns = np.indices(SHAPE)
    return columns < 50 - 0.3 * rows


@dataclass(frozen=True)
class Command:
    words: tuple
    suffix: str = ".tif"
    filters: bool = False  # the output is an image on the input's grid
    speckle: bool = False  # it works on intensity, whatever is stored

    def __str__(self):
        return " ".join(self.words)

    def line(self, source, output=None, *options):
        output = [output or f"out{self.suffix}"] if self.suffix else []
        against = [source] if self.words[-1] == "--noisy" else []
        return [*self.words, *against, *options, "--", source, *output]

    def run(self, cli, source, *options):
        """Return the command's result as one array, with bands first for a GeoTIFF."""
        self.__dict__["report"] = report = cli(*self.line(source, None, *options))
        if self.suffix == ".tif":
            return read("out.tif", None)
        if self.suffix == ".csv":
            records = csv.DictReader(Path("out.csv").read_text().splitlines())
            keys = ("valid_share", "wavelength_px", "normalised_variance")
            return np.array([[float(record[key] or "nan") for key in keys] for record in records])
        return np.array(
            [value for value in report["bands"][0].values() if isinstance(value, float)]
        )


def _filter(*words, speckle=True):
    return Command(words, filters=True, speckle=speckle)


DESPECKLERS = [
    _filter("despeckle", "--method", "lee"),
    _filter("bkf"),
    _filter("wiener2d"),
]
FILTERS = [
    *DESPECKLERS,
    _filter("multilook", "--spatial", "1x1"),
    _filter("detrend", "--mode", "divide", speckle=False),
    _filter("wiener3", speckle=False),
]
ANALYSES = [
    Command(("acf",)),
    Command(("spectrum",)),
    Command(("debias-spectrum",), speckle=True),
    Command(("waves", "--cell", "96"), ".csv", speckle=True),
]
WRITERS = [*FILTERS, *ANALYSES]
ALL = [*WRITERS, Command(("info",), "", speckle=True), Command(("compare", "--noisy"), "")]
#: The remaining filters, which share a stage with one above.
VARIANTS = [
    _filter("despeckle"),
    *(
        _filter("despeckle", "--method", m)
        for m in ("boxcar", "kuan", "gamma-map", "refined-lee", "lee-sigma", "nonlocal")
    ),
    _filter("despeckle", "--method", "learned"),
    _filter("bkf", "--preset", "paper"),
]


def each(commands):
    return pytest.mark.parametrize("command", commands, ids=str)


def some(commands):
    """Like `each`, for what the shared layer alone decides. Most run only with --thorough."""
    usual = [command for command in commands if command.words[0] in ("despeckle", "waves")]
    cases = [pytest.param(c, marks=() if c in usual else pytest.mark.thorough) for c in commands]
    return pytest.mark.parametrize("command", cases, ids=str)


def assert_close(found, wanted, tolerance=1e-4):
    """The same mask, and a root-mean-square difference within a share of the result's size."""
    np.testing.assert_array_equal(np.isnan(found), np.isnan(wanted))
    found, wanted = (np.nan_to_num(np.asarray(x, float)) for x in (found, wanted))
    assert np.linalg.norm(found - wanted) <= tolerance * np.linalg.norm(wanted)
