"""Opening a product as a command would, and damaging one."""

import contextlib
import re
from pathlib import Path

import numpy as np

from specklekit import Info
from specklekit.image.boxes import Box
from specklekit.io.gdal.opening import gdal_environment
from specklekit.jobs.inputs import open_source
from tests import support


@contextlib.contextmanager
def opened(path, **options):
    with gdal_environment(False), open_source(Info(**options), str(path), 1) as source:
        source.examine()
        yield source


def pixels(path, domain="stored", **options):
    """Return all the bands of a product."""
    with opened(path, **options) as source:
        return np.array([band.read(Box(0, 0, *band.shape), domain) for band in source.bands])


def survives_damage(cli, path, span, read=None, trials=25, unprotected=()):
    """Changed bytes within a span give a short error, a warning, or the undamaged pixels.

    `unprotected` are spans that no checksum guards, and in which other values are as plausible.
    """

    def attempt():
        outcome = cli.attempt("calibrate", read or path, "out.tif")
        return outcome, None if outcome.status else support.read("out.tif", None)

    whole, rng, failures = Path(path).read_bytes(), np.random.default_rng(0), 0
    usual, wanted = attempt()
    assert usual.status == 0, usual.err
    for _ in range(trials):
        data, places = bytearray(whole), rng.integers(*span, 3)
        for place in places:
            digit = chr(data[place]).isdigit()
            data[place] = rng.choice(list(b"09-e.")) if digit else rng.integers(256)
        Path(path).write_bytes(data)
        outcome, found = attempt()
        assert outcome.status in (0, 1)
        assert "-v shows where" not in outcome.err, outcome.err
        assert outcome.err.count("error:") == outcome.status, outcome.err
        assert all(line.startswith("specklekit: ") for line in outcome.err.splitlines())
        failures += outcome.status
        excused = any(start <= place < end for start, end in unprotected for place in places)
        if outcome.err == usual.err and not excused:
            around = [(place, whole[max(place - 20, 0) : place + 20]) for place in places]
            np.testing.assert_array_equal(found, wanted, err_msg=str(around))
    Path(path).write_bytes(whole)
    assert failures, "the damage never reached anything that is read"


def spans(path, pattern):
    """Return where a pattern's first group matches in a file."""
    found = [match.span(1) for match in re.finditer(pattern, Path(path).read_bytes())]
    assert found
    return found
