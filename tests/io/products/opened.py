"""Opening a product as a command would, and damaging one."""

import contextlib
from pathlib import Path

import numpy as np

from specklekit import Info
from specklekit.image.boxes import Box
from specklekit.io.gdal.opening import gdal_environment
from specklekit.jobs.inputs import open_source


@contextlib.contextmanager
def opened(path, **options):
    with gdal_environment(False), open_source(Info(**options), str(path), 1) as source:
        source.examine()
        yield source


def pixels(path, domain="stored", **options):
    """Return all the bands of a product."""
    with opened(path, **options) as source:
        return np.array([band.read(Box(0, 0, *band.shape), domain) for band in source.bands])


def survives_damage(cli, path, span, read=None, trials=25):
    """Changed bytes within a span give a result or a short error, and never a traceback."""
    whole, rng, failures = Path(path).read_bytes(), np.random.default_rng(0), 0
    for _ in range(trials):
        data = bytearray(whole)
        for place in rng.integers(*span, 3):
            digit = chr(data[place]).isdigit()
            data[place] = rng.choice(list(b"09-e.")) if digit else rng.integers(256)
        Path(path).write_bytes(data)
        outcome = cli.attempt("info", read or path, "-q")
        assert outcome.status in (0, 1)
        assert "-v shows where" not in outcome.err, outcome.err
        assert len(outcome.err.splitlines()) <= 1, outcome.err
        failures += outcome.status
    Path(path).write_bytes(whole)
    assert failures, "the damage never reached anything that is read"
