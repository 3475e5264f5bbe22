import csv
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import ndimage, signal

from tests.support import read, write


@pytest.mark.parametrize("shape", [(67, 91), (1100, 1031)])
def test_acf_is_the_biased_estimate_over_valid_pixels(cli, shape):
    image = 5 + ndimage.uniform_filter(np.random.default_rng(0).normal(size=shape), (2, 5))
    image[10:30, 20:25] = np.nan
    deviations = np.nan_to_num(image - np.nanmean(image))
    full = signal.correlate(deviations, deviations)
    wanted = full[shape[0] - 21 : shape[0] + 20, shape[1] - 21 : shape[1] + 20] / full.max()
    report = cli("acf", write("in.tif", image), "acf.tif", "--max-lag", 20)
    np.testing.assert_allclose(read("acf.tif"), wanted, atol=1e-5)
    assert report["bands"][0]["variance"] == pytest.approx(np.nanvar(image), rel=1e-4)


@pytest.mark.parametrize("box", [(1, 1), (2, 2), (3, 3), (2, 5)])
def test_noise_extent_is_that_of_the_noise_whatever_the_waves(cli, box):
    noise = ndimage.uniform_filter(np.random.default_rng(1).normal(size=(512, 512)), box)
    rows, columns = np.indices(noise.shape)
    write("in.tif", noise / noise.std() + np.cos(rows / 7 + columns / 3))
    found = cli("acf", "in.tif", "acf.tif")["bands"][0]
    assert found["noise_extent_by_axis"] == [box[0] - 1, box[1] - 1]
    assert found["noise_extent"] == max(box) - 1


def test_thesis_scene_in_every_format(cli):
    cli("simulate", "thesis", "in.tif")
    for name in ("acf.tif", "acf.csv", "acf.nc"):
        assert cli("acf", "in.tif", name, "--plot", "acf.png")["bands"][0]["noise_extent"] == 1
    acf = read("acf.tif")
    assert (acf.shape, acf[64, 64]) == ((129, 129), 1)
    with xarray.open_dataset("acf.nc") as data:
        np.testing.assert_allclose(data.acf, acf, atol=1e-7)
        np.testing.assert_allclose(data.ccf_between_rows.sel(beta=2), acf[66], atol=1e-7)
        np.testing.assert_allclose(data.ccf_between_columns.sel(beta=3), acf[:, 67], atol=1e-7)
    lines = [
        r
        for r in csv.DictReader(Path("acf.csv").read_text().splitlines())
        if r["along"] == "columns"
    ]
    np.testing.assert_allclose([float(line["acf"]) for line in lines], acf[:, 64], atol=1e-7)
