"""All that a program can depend on, as sets of names.

To record a release, run this file in an empty folder with that release installed:

    PYTHONPATH=CLONE python CLONE/tests/release/surface.py > surface-COMMIT.json
"""

import csv
import dataclasses
import inspect
import json
import sys
from pathlib import Path

import click
import rasterio
from scipy.io import netcdf_file

import specklekit as sk
from specklekit.cli.main import program
from tests.io.products.sentinel1.building import grd, grd_speckle, write_zip

SEA = {"pixel_size": (10, 10)}
RUNS = {
    "info": (sk.Info(**SEA), "sea.tif", None),
    "detrend": (sk.Detrend(), "sea.tif", "out.tif"),
    "bkf": (sk.Bkf(), "sea.tif", "clean.tif"),
    "bkf paper": (sk.Bkf(preset="paper"), "sea.tif", "out.tif"),
    "compare": (sk.Compare(truth="truth.tif", noisy="sea.tif"), "clean.tif", None),
    "frost": (sk.Despeckle(), "sea.tif", "out.tif"),
    "lee-sigma": (sk.Despeckle(method="lee-sigma"), "sea.tif", "out.tif"),
    "nonlocal": (sk.Despeckle(method="nonlocal", region=(0, 0, 64, 64)), "sea.tif", "out.tif"),
    "learned": (sk.Despeckle(method="learned", region=(0, 0, 64, 64)), "sea.tif", "out.tif"),
    "series ratio": (sk.DespeckleSeries(), "dates.tif", "out.tif"),
    "series quegan": (sk.DespeckleSeries(method="quegan"), "dates.tif", "out.tif"),
    "calibrate": (sk.Calibrate(denoise=True), "product.zip", "out.tif"),
    "info product": (sk.Info(), "product.zip", None),
    "wiener2d": (sk.Wiener2d(), "sea.tif", "out.tif"),
    "wiener3": (sk.Wiener3(), "sea.tif", "out.tif"),
    "multilook": (sk.Multilook(), "slc.tif", "out.tif"),
    "multilook spatial": (sk.Multilook(spatial="2x2"), "sea.tif", "out.tif"),
    "simulate": (sk.Simulate(size=(32, 32)), None, "out.tif"),
    "waves csv": (sk.Waves(depth=30, **SEA), "sea.tif", "out.csv"),
    "waves geojson": (sk.Waves(depth=30), "placed.tif", "out.geojson"),
    **{
        f"{stage.command} {kind}": (stage, "sea.tif", f"out.{kind}")
        for stage in (sk.Acf(), sk.Spectrum(reference="truth.tif"), sk.DebiasSpectrum(**SEA))
        for kind in ("tif", "csv", "nc")
    },
    **{
        f"cross-spectrum {kind}": (sk.CrossSpectrum(segment=32, **SEA), "slc.tif", f"out.{kind}")
        for kind in ("tif", "csv", "nc")
    },
}


def command_line():
    context = click.Context(program)
    found = {"specklekit": [flag for parameter in program.params for flag in parameter.opts]}
    for name in program.list_commands(context):
        words = found[name] = []
        for parameter in program.get_command(context, name).params:
            if isinstance(parameter, click.Option):
                choices = getattr(getattr(parameter.type, "kind", None), "choices", ())
                words += [*parameter.opts, *(f"{parameter.opts[0]} {c}" for c in choices)]
    return found


def python_api():
    """Parameters count with their defaults, and with their places if they may be positional."""
    found = {"specklekit": list(sk.__all__)}
    for name in sk.__all__:
        item = getattr(sk, name)
        if isinstance(item, type) and issubclass(item, Exception):
            found[name] = [base.__name__ for base in item.__mro__]
        elif callable(item):
            found[name] = [
                f"{'*' if p.kind == p.KEYWORD_ONLY else place} {p.name}"
                + ("" if p.default is p.empty else f"={p.default!r}")
                for place, p in enumerate(inspect.signature(item).parameters.values())
            ]
            if dataclasses.is_dataclass(item):
                found[name] += [f".{field.name}" for field in dataclasses.fields(item)]
    return found


def results():
    """Run every command in the current folder."""
    sk.run(sk.Simulate(looks=4, size=(320, 320), truth="truth.tif"), None, "sea.tif")
    sk.run(sk.Simulate(kind="complex", size=(128, 128)), None, "slc.tif")
    sk.run(sk.Simulate(kind="land", looks=4, size=(96, 96), dates=3), None, "dates.tif")
    write_zip("product.zip", grd({"VV": grd_speckle((128, 160))}))
    Path("placed.tif").write_bytes(Path("sea.tif").read_bytes())
    with rasterio.open("placed.tif", "r+") as placed:
        placed.crs, placed.transform = "EPSG:32631", rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)
    found = {}
    for name, (stage, source, output) in RUNS.items():
        found[f"{name}: report"] = _keys(sk.run(stage, source, output))
        if output:
            found[f"{name}: file"] = _contents(Path(output))
    Path("recipe.toml").write_text('[[stage]]\ncommand = "detrend"\noutput = "{stem}.tif"')
    sk.run_recipe("recipe.toml", ["slc.tif"], "run")
    found["run: record"] = _keys(json.loads(Path("run/specklekit.jsonl").read_text()))
    found["run: table"] = _contents(Path("run/specklekit.csv"))
    return found


def _keys(value, path=""):
    if isinstance(value, dict):
        below = (key for name, item in value.items() for key in _keys(item, f"{path}.{name}"))
        return sorted({*(f"{path}.{name}" for name in value), *below})
    if isinstance(value, list):
        return sorted({key for item in value for key in _keys(item, f"{path}[]")})
    return []


def _contents(path):
    if path.suffix == ".csv":  # a column keeps its place too
        header = next(csv.reader(path.read_text().splitlines()))
        return [f"{place} {name}" for place, name in enumerate(header)]
    if path.suffix == ".geojson":
        return _keys(json.loads(path.read_text()))
    if path.suffix == ".nc":
        with netcdf_file(path, mmap=False) as file:
            return [*file._attributes, *(f"{n}{v.dimensions}" for n, v in file.variables.items())]
    with rasterio.open(path) as image:
        names = [f"band {n} {name}" for n, name in enumerate(image.descriptions, 1)]
        return [*image.tags(), *image.tags(1), *names]


PARTS = {part.__name__: part for part in (command_line, python_api, results)}

if __name__ == "__main__":
    lines = (
        f"{json.dumps(f'{title}/{name}')}: {json.dumps(words)}"
        for title, part in PARTS.items()
        for name, words in part().items()
    )
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
