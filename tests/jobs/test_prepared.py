"""prepare, Filter and open."""

import json
import multiprocessing
import os
import pickle
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array
import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine
from distributed import Client
from validation.landscapes import fields, landscape, resampled
from validation.landscapes import speckle as correlated

import specklekit as sk
from specklekit.image import scale_detection
from specklekit.io.products.sentinel1.measurement import Measurement
from specklekit.parameters.despeckle import METHODS
from tests.commands import assert_close, scene, wedge
from tests.io.products.sentinel1.building import grd, grd_speckle, write_zip
from tests.support import ROOT, read, speckle, write

LEE = sk.Despeckle(method="lee")
STATED = {"scale": "intensity", "looks": 4, "correlation": (0.4, 0.4)}
STAGES = [
    *(sk.Despeckle(method=method) for method in METHODS),
    sk.Despeckle(method="refined-lee", keep_mean=True, output_scale="db"),
    sk.Bkf(),
    sk.Bkf(preset="paper"),
    sk.Wiener2d(),
    sk.Wiener3(),
]


def named(stage):
    return " ".join(filter(None, (stage.command, getattr(stage, "method", None))))


def with_gaps(image):
    image[wedge()], image[100:120, 150:190], image[7, 200] = 0, np.nan, -9999
    return image


@pytest.mark.parametrize("stage", STAGES, ids=named)
def test_a_prepared_filter_gives_the_commands_pixels(cli, stage):
    report = sk.run(stage, write("in.tif", image := with_gaps(scene())), "out.tif")
    prepared = pickle.loads(pickle.dumps(sk.prepare(stage, image)))
    assert_close(prepared(image), read("out.tif"), 1e-6)
    assert prepared.report["parameters"] == report["parameters"]
    assert np.isnan(prepared(np.full((40, 50), np.nan))).all()
    np.testing.assert_array_equal(image, with_gaps(scene()))


@pytest.mark.parametrize("form", ["counts", "decibels", "complex", "resampled", "denoised"])
def test_every_form_of_image_is_the_commands_too(cli, form):
    image = {
        "counts": lambda: np.rint(100 * np.sqrt(scene()) * ~wedge()).astype("u2"),
        "decibels": lambda: 10 * np.log10(scene() / 50),
        "complex": lambda: np.random.default_rng(0).normal(size=(128, 256)).astype("f4").view("c8"),
        "resampled": lambda: resampled(speckle((100, 120), 4), (2, 2)),
        "denoised": lambda: 1.5 * speckle((256, 256), 4.4) - 1,
    }[form]()
    sk.run(LEE, write("in.tif", image), "out.tif")
    for given in (image, dask.array.from_array(image, 70)):
        assert_close(np.asarray(sk.prepare(LEE, given)(given)), read("out.tif"), 1e-6)
    assert np.isnan(sk.prepare(LEE, image)(np.full((40, 50), np.nan))).all()


@pytest.fixture(scope="module")
def wide():
    """A scene of several chunks, with a gap that empties one, and fill that crosses their edges."""
    image = landscape("calm", 4, shape=(96, 2800))
    image[:, 700:1500], image[40:43, 1800:2500], image[:, 2790:] = np.nan, 0, 0
    return image


@pytest.mark.parametrize(
    "stage", [LEE, STAGES[-5], sk.Bkf(), sk.Despeckle(method="learned")], ids=named
)
def test_chunks_do_not_change_the_result(wide, stage):
    prepared = sk.prepare(stage, wide)
    whole = prepared(wide)
    assert np.isnan(whole[41, 1800:2500]).all()
    for chunks, turned in ((50, 701), False), ((96, (700, 800, 1, 1299)), False), ((333, 9), True):
        image = wide.T if turned else wide
        lazy = prepared(given := dask.array.from_array(image, chunks))
        assert lazy.chunks == given.chunks
        wanted = prepared(image) if turned else whole
        assert_close(
            lazy.compute(), wanted, 3e-3 if getattr(stage, "method", "") == "learned" else 1e-6
        )


def test_a_cluster_and_forked_workers_can_open_and_filter(cli, wide):
    opened = sk.open(write("in.tif", wide), chunks=700)
    prepared = sk.prepare(LEE, opened)
    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(host="127.0.0.1", **settings):
        assert_close(prepared(opened).values[0], prepared(wide), 1e-6)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = pool.map_async(prepared, [wide, wide[:, :500]]).get(60)
    np.testing.assert_array_equal(found[0], prepared(wide))


def test_a_fork_while_another_thread_measures_does_not_hang(monkeypatch):
    measuring, forked, parent = threading.Event(), threading.Event(), os.getpid()
    original, image = scale_detection.scale_from_values, speckle((64, 64), 4)

    def held(*arguments):
        measuring.set()
        assert os.getpid() != parent or forked.wait(60)
        return original(*arguments)

    monkeypatch.setattr(scale_detection, "scale_from_values", held)
    with ThreadPoolExecutor(1) as threads:
        own = threads.submit(sk.apply, LEE, image)
        assert measuring.wait(60)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            forked.set()
            found = pool.apply_async(sk.apply, (LEE, image)).get(60)
    np.testing.assert_array_equal(found.values, own.result().values)


def test_what_is_given_comes_back():
    planes = np.stack([speckle((3, 150, 140), looks, looks) for looks in (2, 8)], axis=1)
    places = {"time": [1, 2, 3], "pol": ["VV", "VH"], "y": -np.arange(150), "x": np.arange(140)}
    cube = xr.DataArray(planes, places, name="sigma0", attrs={"source": "a test"})
    prepared = sk.prepare(LEE, cube)
    assert [band["looks"] for band in prepared.report["bands"]] == pytest.approx(
        [2, 8] * 3, rel=0.1
    )
    clean = prepared(cube)
    assert (clean.name, clean.attrs, clean.dtype) == ("sigma0", cube.attrs, np.float32)
    xr.testing.assert_identical(clean.coords.to_dataset(), cube.coords.to_dataset())
    turned = cube.transpose("x", "pol", "y", "time").isel(pol=[1, 0])
    xr.testing.assert_allclose(
        prepared(turned.chunk(time=1)), clean.transpose(*turned.dims).isel(pol=[1, 0])
    )
    xr.testing.assert_allclose(prepared(cube.sel(pol="VH", time=2)), clean.sel(pol="VH", time=2))

    dataset = cube.to_dataset("pol").assign(
        incidence_angle=cube[0, 0].drop_vars(["time", "pol"]), orbit=7
    )
    result = sk.prepare(LEE, dataset)(dataset)
    np.testing.assert_array_equal(result["VH"], clean.sel(pol="VH"))
    xr.testing.assert_identical(
        result[["incidence_angle", "orbit"]], dataset[["incidence_angle", "orbit"]]
    )

    masked = np.ma.masked_greater(np.rint(100 * np.sqrt(planes[0, 0])).astype("u2"), 190)
    for given in (masked, dask.array.from_array(masked, 40, asarray=False)):
        (found,) = dask.compute(sk.prepare(LEE, given)(given))
        np.testing.assert_array_equal(found.mask, masked.mask)


def test_a_long_cube_has_each_polarisation_measured():
    cube = np.stack([speckle((16, 64, 64), looks, looks) for looks in (2, 10)], axis=1)
    prepared = sk.prepare(LEE, cube)
    assert [b["looks"] for b in prepared.report["bands"]] == pytest.approx([2, 10] * 8, rel=0.2)
    for number, looks in enumerate((2, 10)):
        stated = sk.prepare(sk.Despeckle(method="lee", scale="intensity", looks=looks))
        for found in (prepared(cube)[3], prepared(cube[3])):  # a date that was not measured
            assert abs(found[number] - stated(cube[3, number])).mean() < 0.02


def test_names_say_which_axes_are_the_images():
    prepared, planes = sk.prepare(sk.Despeckle(**STATED)), speckle((20, 24, 3), 4)
    strip = prepared(xr.DataArray(planes, dims=("sample", "y", "x")))
    np.testing.assert_array_equal(strip[5], prepared(planes[5]))
    turned = prepared(xr.DataArray(planes, dims=("rlat", "rlon", "band")))
    np.testing.assert_array_equal(turned[..., 1], prepared(planes[..., 1]))


def test_integers_that_xarray_has_masked_are_still_amplitude(cli):
    sk.run(LEE, write("in.tif", counts := np.rint(100 * np.sqrt(scene())).astype("u2")), "out.tif")
    masked = xr.DataArray(counts.astype("f4"), dims=("y", "x"))
    masked.encoding["dtype"] = counts.dtype
    prepared = sk.prepare(LEE, masked)
    assert not prepared.report["warnings"]
    assert_close(prepared(masked).values, read("out.tif"), 1e-6)
    stated = sk.Despeckle(method="lee", scale="intensity")  # and not as open takes them
    opened, wanted = sk.open("in.tif"), sk.apply(stated, counts).values
    assert_close(sk.prepare(stated, opened)(opened).values[0], wanted, 1e-6)


def test_an_attribute_marks_and_unpacks():
    counts = np.rint(1000 * scene()).astype("i2")
    counts[5:9, 5:9] = -1
    packed = xr.DataArray(counts, dims=("y", "x"), attrs={"_FillValue": -1, "scale_factor": 0.001})
    clean = sk.prepare(LEE, packed)(packed)
    assert (int(clean.isnull().sum()), clean.attrs) == (16, {})
    assert float(clean.mean()) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("stage", [*STAGES[1:9], sk.Bkf()], ids=named)
def test_with_all_stated_no_image_is_needed(stage):
    stage = type(stage)(**STATED, **({"method": stage.method} if hasattr(stage, "method") else {}))
    truth = fields(np.random.default_rng(2), (128, 128))
    for level in (1e-3, 1e6):
        noisy = level * truth * correlated(truth.shape, 4, 0.4, 1)
        stated, measured = (
            np.std(np.log(sk.prepare(stage, *image)(noisy) / truth)) for image in ((), (noisy,))
        )
        assert stated < 1.1 * measured


def test_mistakes_are_named():
    lazy = dask.array.ones((9, 9))
    for call, words in [
        (lambda: sk.prepare(sk.Bkf(looks=4)), "or else scale and correlation"),
        (lambda: sk.prepare(sk.Detrend(), scene()), "its trend belongs"),
        (lambda: sk.prepare(sk.Spectrum(), scene()), "makes no image"),
        (lambda: sk.prepare(sk.Bkf(spacing=10), scene()), "spacing is for files"),
        (lambda: sk.prepare(LEE, speckle((64, 64, 2), 4)), "channels last"),
        (lambda: sk.prepare(LEE, speckle((64, 64, 12), 4)), "channels last"),
        (lambda: sk.prepare(LEE, np.ones(9)), "2-D"),
        (lambda: sk.prepare(LEE, "in.tif"), "use open or run"),
        (lambda: sk.prepare(LEE, lazy[lazy[:, 0] > 0]), "compute_chunk_sizes"),
        (lambda: sk.apply(LEE, xr.Dataset()), "one of its variables"),
        (lambda: sk.open("in.tif", polarization="VV"), "did you mean polarisation"),
    ]:
        with pytest.raises(sk.UsageError, match=words):
            call()


def test_open_keeps_the_grid_and_marks_what_is_missing(cli):
    place = Affine(10, 0, 5e5, 0, -10, 5e6)
    write("in.tif", image := with_gaps(scene()), crs="EPSG:32632", transform=place)
    with sk.open("in.tif", chunks=100, region=(10, 0, 200, 263)) as opened:
        assert (opened.dims, opened.x[0], opened.y[0]) == (("band", "y", "x"), 500_005, 4_999_895)
        stored = opened[opened.encoding["grid_mapping"]].attrs
        assert rasterio.CRS.from_wkt(stored["crs_wkt"]).to_epsg() == 32632
        assert stored["GeoTransform"] == "500000.0 10.0 0.0 4999900.0 0.0 -10.0"
        wanted = np.where(image > 0, image, np.nan)[10:210]
        np.testing.assert_array_equal(opened[0], wanted)
        np.testing.assert_array_equal(opened[0, 150:20:-7, 33], wanted[150:20:-7, 33])
    assert sk.open("in.tif", chunks=True).data.npartitions == 1
    with pytest.raises(sk.UsageError, match="chunks must be"):
        sk.open("in.tif", chunks=0)
    with pytest.raises(sk.DataError, match="is intensity, but the filter is for db"):
        sk.prepare(sk.Despeckle(scale="db", looks=4))(opened)


def test_open_reads_a_products_chunks_only_when_asked(cli, monkeypatch):
    product = write_zip("in.zip", grd({"VV": grd_speckle((64, 80)), "VH": grd_speckle((64, 80))}))
    sk.run(sk.Calibrate(denoise=True), product, "out.tif")
    boxes, original = [], Measurement.read
    monkeypatch.setattr(
        Measurement, "read", lambda self, box: boxes.append(box) or original(self, box)
    )
    opened = sk.open(product, chunks=32, denoise=True)
    assert not boxes and len(json.loads(opened.spatial_ref.attrs["gcps"])["features"]) > 3
    opened.sel(band="VH")[:20, :20].compute()
    assert len(boxes) == 1
    np.testing.assert_array_equal(opened, read("out.tif", None))


def test_apply_writes_no_file(monkeypatch):
    monkeypatch.setattr(rasterio, "open", None)
    monkeypatch.setattr(Path, "mkdir", None)
    for stage in (LEE, sk.Detrend(), sk.Spectrum(), sk.Compare(noisy=scene())):
        assert sk.apply(stage, scene()).report["bands"]


def test_threads_share_a_filter():
    prepared, chips = sk.prepare(sk.Bkf(), scene()), speckle((8, 64, 64), 4)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(prepared, chips)), prepared(chips))


def test_the_host_is_left_as_it_was(cli):
    write("in.tif", speckle((96, 96), 4))
    script = """
import logging, os, signal, warnings
from concurrent.futures import ThreadPoolExecutor
import matplotlib.figure, numpy as np, rasterio, scipy.ndimage, threadpoolctl, xarray, dask.array
from rasterio.env import get_gdal_config

def state():
    pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    logs = map(logging.getLogger, ("", "rasterio", "matplotlib"))
    loggers = [(log.level, log.handlers[:]) for log in logs]
    gdal = [get_gdal_config(f"GDAL_{key}") for key in ("CACHEMAX", "VRT_ENABLE_PYTHON")]
    handlers = [signal.getsignal(number) for number in (2, 15)]
    return pools, loggers, gdal, handlers, warnings.filters[:], dict(os.environ)

threadpoolctl.threadpool_limits(2)
before = state()
import specklekit as sk

def work(number):
    stage = sk.Despeckle(method="learned", plot="figure.png" if number == 0 else None)
    sk.run(stage, "in.tif", f"out{number}.tif")
    image = sk.open("in.tif")
    sk.apply(sk.Bkf(), sk.prepare(sk.Despeckle(), image)(image).values)

with ThreadPoolExecutor(4) as pool:
    list(pool.map(work, range(8)))
work(8)
for old, new in zip(before, state()):
    assert old == new, (old, new)
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr


def test_the_notebook_in_the_docs_runs(cli, capfd):
    write_zip("S1A_IW_GRDH_1SDV_….zip", grd({"VV": grd_speckle((64, 80))}))
    for number in range(3):
        write(f"date{number}.tif", speckle((70, 300), 4, number))
    exec("".join(examples()), names := {})
    assert Path("clean.png").exists() and names["first"].shape == (2, 128, 128)
    assert names["mean"].shape == (70, 300) and float(names["mean"].std()) < 0.1


def examples():
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs/arrays.md").read_text(), re.DOTALL)


def test_a_type_checker_knows_what_each_call_returns(tmp_path):
    checks = """
from typing import assert_type
import dask.array
from numpy.typing import NDArray
assert_type(scene, xr.DataArray)
assert_type(transform, sk.Filter)
assert_type(transform(scene), xr.DataArray)
assert_type(transform(scene.to_dataset()), xr.Dataset)
assert_type(transform(np.ones((9, 9), np.float32)), NDArray[np.float32])
assert_type(transform.halo, tuple[int, int])
assert_type(sk.apply(stage, first), sk.Result)
"""
    (script := tmp_path / "notebook.py").write_text("".join(examples()) + checks)
    line = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    outcome = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout
