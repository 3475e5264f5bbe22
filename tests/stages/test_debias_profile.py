import csv
from pathlib import Path

import numpy as np
import pytest
import xarray
from validation import travel

from specklekit.methods.spectra import debias_1d
from specklekit.methods.spectra.debias import SpeckleCovariance
from tests.support import read, speckle, write


def wave(length):
    return 1 + 0.5 * np.cos(2 * np.pi * np.arange(length) / 20)


@pytest.mark.parametrize("length", [1000, 4096])
def test_a_wave_under_single_look_speckle_is_found_and_speckle_alone_is_not(length):
    for seed in range(200, 205):
        assert travel.profile_peaks(length, 0.5, seed) == [pytest.approx(20, rel=0.05)]
        assert travel.profile_peaks(length, 0, seed) == []


@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
def test_a_row_or_a_column_in_every_format(cli, shape):
    line = wave(30000) * speckle(30000, 1)
    line[500:700], line[9000] = np.nan, 1e5
    write("in.tif", line.reshape(shape))
    for name in ("out.tif", "out.csv", "out.nc"):
        report = cli("debias-spectrum", "in.tif", name, "--pixel-size", 3, 5)
    found, metres = report["bands"][0], 100 if shape[0] == 1 else 60
    (peak,) = found["peaks"]
    assert (report["warnings"], peak["image_direction_deg"]) == ([], None)
    assert peak["wavelength_m"] == pytest.approx(metres, abs=4 * peak["wavelength_error_m"])
    assert (found["looks"], peak["variance"]) == pytest.approx((1, 0.125), rel=0.1)
    lines = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    (marked,) = [line for line in lines if line["peak"]]
    assert float(marked["peak_wavelength_m"]) == pytest.approx(peak["wavelength_m"])
    assert 2 * np.pi / float(marked["wavenumber_rad_per_m"]) == pytest.approx(metres, rel=0.02)
    with xarray.open_dataset("out.nc") as data:
        k = data[data.density.dims[0]].values
        assert float(data.density.sum()) * (k[1] - k[0]) == pytest.approx(found["variance"])
        np.testing.assert_allclose(data.peak_wavelength_m[:2], [peak["wavelength_m"], np.nan])
        np.testing.assert_allclose(read("out.tif").ravel(), data.density, rtol=1e-5)
        assert (data.density / data.standard_error)[:400].std() == pytest.approx(1, abs=0.2)
    assert "--polar" in cli.fails(1, "debias-spectrum", "in.tif", "o.nc", "--polar", "polar.nc")


def test_white_speckle_subtracts_the_papers_constant():
    """Goldfinger eq. 47: the bias is the mean of the uncentred spectrum, over n + 1."""
    image = debias_1d.line_spectrum([wave(50000) * speckle(50000, 3)], 1024)
    found = debias_1d.debias_line(image, SpeckleCovariance(np.array([[1 / 3]])))
    np.testing.assert_allclose(found.floor, (image.power.mean() + 1) / 4, rtol=1e-3)
    assert found.variance == pytest.approx(0.125, rel=0.05)


def test_each_model_on_speckle_that_neighbours_share(cli):
    terms = speckle((3, 60001), 1)
    noise = (terms[:, 1:] + terms[:, :-1]) / 2  # two looks, and a(1) = 1/2
    write("in.tif", wave(60000) * noise[:1])
    write("flat.tif", noise[1:2])

    def run(*options):
        options = ("--scale", "intensity", *options)
        return cli("debias-spectrum", "in.tif", "out.nc", *options)["bands"][0]

    for options in (["--plot", "out.png"], ["--model", "neighbour"], ["--uniform", "flat.tif"]):
        found = run(*options)
        assert (found["looks"], found["variance"]) == pytest.approx((2, 0.125), rel=0.1)
        assert found["speckle_correlation"] == [None, pytest.approx(0.5, abs=0.03)]
        assert [peak["wavelength_px"] for peak in found["peaks"]] == [pytest.approx(20, rel=0.01)]


def test_a_line_that_is_too_short_is_refused(cli):
    write("in.tif", speckle((1, 12), 1))
    assert "too small" in cli.fails(
        1, "debias-spectrum", "in.tif", "out.csv", "--scale", "intensity"
    )
