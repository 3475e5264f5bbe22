import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from validation import sea

from specklekit.methods.speckle.model import Speckle
from specklekit.methods.spectra.debias import SpeckleCovariance, debias
from specklekit.methods.spectra.taper import Taper
from specklekit.methods.spectra.welch import Spectrum
from tests.support import angle_between, read, real_image, speckle, write


def peaks_of(cli, name, *options):
    found = cli("debias-spectrum", name, "out.tif", *options)["bands"][0]["peaks"]
    return np.array([[peak["wavelength_px"], peak["image_direction_deg"]] for peak in found])


def patches(shape, sigma, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return np.exp(0.35 * field / field.std())


@pytest.mark.parametrize(("looks", "bound"), [(1, 0.10), (4, 0.04)])
@pytest.mark.parametrize("seed", [0, 31, 32])  # seed 0 has a trough as dark as a bay
def test_sea_spectrum_is_recovered_with_nothing_given(looks, bound, seed):
    error, variance = sea.debias_errors(looks, seed)
    assert error <= bound
    assert variance == pytest.approx(1, abs=0.1)


def test_error_band_covers_the_expected_spectrum():
    everywhere, among_waves = sea.coverage(1, range(40, 48))
    assert 0.60 <= everywhere <= 0.76
    assert 0.60 <= among_waves <= 0.76


@pytest.mark.parametrize("neighbour", [0, 0.3])
def test_papers_closed_forms_are_inverted(neighbour):
    """Goldfinger eqs 32 and 37, in Bustos and Flesia's 2-D form, on a circular domain."""
    side, looks = 32, 2.0
    scene = np.zeros((side, side))
    scene[3, 5] = scene[-3, -5] = 40
    whole = scene.copy()
    whole[0, 0] = side**2  # the mean
    cosine = 2 * neighbour * (1 - 1 / side) * np.cos(2 * np.pi * np.arange(side) / side)
    shape = 1 + cosine[:, None] + cosine
    taper = Taper("boxcar", side)
    lags = np.fft.ifft2(scene).real + np.outer(*[1 - np.abs(np.fft.fftfreq(side))] * 2)
    cross = np.fft.ifft2(shape).real / np.outer(*[1 - np.abs(np.fft.fftfreq(side))] * 2)
    image = scene + taper.kept * np.fft.fft2(lags * cross).real / looks
    if not neighbour:
        assert image[9, 9] == pytest.approx(whole.mean() / looks)
    model = SpeckleCovariance.nearest_neighbour(Speckle(looks, (neighbour,), (neighbour,)))
    np.testing.assert_allclose(debias(Spectrum(image, 1, taper), model).scene, scene, atol=1e-5)


def test_each_model_is_right_on_its_own_speckle(cli):
    _, truth = sea.simulate("sea", seed=5)
    wanted = sea.plain_welch(truth, 128)

    def error(name, *options):
        cli("debias-spectrum", name, "out.tif", "--segment", 128, *options)
        return np.linalg.norm(read("out.tif") - wanted) / np.linalg.norm(wanted)

    assert (
        error(write("white.tif", truth * speckle(truth.shape, 2)), "--model", "white", "--looks", 2)
        < 0.05
    )
    terms = speckle((2, 1025, 1025), 1)  # each is shared by two neighbours: a(1) = 1/4, no diagonal
    cross = (terms[0, 1:, 1:] + terms[0, :-1, 1:] + terms[1, 1:, 1:] + terms[1, 1:, :-1]) / 4
    write("cross.tif", truth * cross)
    assert error("cross.tif", "--model", "neighbour") < 0.04
    assert error("cross.tif", "--model", "neighbour", "--looks", 4, "--correlation", 0.25) < 0.04
    assert error("cross.tif", "--model", "white") > 0.08
    cli("simulate", "sea", "sea.tif", "--seed", 5, "--looks", 4, "--correlation", 0.7)
    cli("simulate", "speckle", "flat.tif", "--seed", 6, "--looks", 4, "--correlation", 0.7)
    assert error("sea.tif", "--uniform", "flat.tif") < 0.07


def test_cuts_contrast_and_peak_error(cli):
    columns = np.indices((768, 768))[1]
    write("in.tif", (1 + 0.5 * np.cos(2 * np.pi * columns / 16)) * speckle(columns.shape, 1))
    found = cli("debias-spectrum", "in.tif", "out.csv", "--plot", "out.png")["bands"][0]
    assert found["contrast"] == pytest.approx(1 / 1.5, rel=0.03)  # swing over peak, eq. 4
    (peak,) = found["peaks"]
    assert peak["wavelength_px"] == pytest.approx(16, rel=0.003)
    assert peak["variance"] == pytest.approx(0.125, rel=0.06)
    assert peak["peak_error"] == pytest.approx(found["independent_segments"] ** -0.5, rel=0.05)
    lines = [
        r for r in csv.DictReader(Path("out.csv").read_text().splitlines()) if r["along"] == "rows"
    ]
    k, density, error = (
        np.array([float(line[key]) for line in lines])
        for key in ("wavenumber_rad_per_pixel", "density", "standard_error")
    )
    assert density.sum() * (k[1] - k[0]) == pytest.approx(0.125, rel=0.06)
    assert np.std((density / error)[np.abs(k) > 0.6]) == pytest.approx(1, abs=0.3)


def test_ships_land_and_wind_do_not_change_the_waves(cli):
    image, _ = sea.simulate("sea", seed=7, looks=2)
    wanted = peaks_of(cli, write("sea.tif", image))
    density = read("out.tif")
    np.testing.assert_allclose(wanted, [[40, 28.6], [14, 114.6]], atol=2)
    ships = image.copy()
    ships[300:310, 400:440] *= 1e4
    ships[700, 100] = 1e6
    np.testing.assert_allclose(peaks_of(cli, write("ships.tif", ships)), wanted, rtol=0.01)
    assert np.linalg.norm(read("out.tif") - density) < 0.02 * np.linalg.norm(density)
    coast = image * np.where(np.indices(image.shape).sum(axis=0) > 1500, 12, 1)
    for scene in (coast, image * patches(image.shape, 45)):
        np.testing.assert_allclose(peaks_of(cli, write("in.tif", scene)), wanted, rtol=0.05)


@pytest.mark.parametrize("sigma", [12, 40, 120, (8, 60)])
@pytest.mark.parametrize("looks", [1, 20])
def test_slow_changes_are_not_waves(cli, sigma, looks):
    ramp = np.linspace(1, 4, 1024)
    write("in.tif", ramp * patches((1024, 1024), sigma, looks) * speckle((1024, 1024), looks))
    assert not len(peaks_of(cli, "in.tif"))


def test_long_swell_gets_a_longer_segment(cli):
    rows = np.indices((1200, 1200))[0]
    write("in.tif", (1 + 0.3 * np.cos(2 * np.pi * rows / 110)) * speckle(rows.shape, 1))
    np.testing.assert_allclose(peaks_of(cli, "in.tif"), [[110, 90]], rtol=0.02)


def test_featureless_real_sea_keeps_no_variance(cli):
    region = ("--region", 540, 0, 460, 700)
    found = cli("debias-spectrum", real_image("products/s1_grd_ships.tif"), "out.nc", *region)[
        "bands"
    ][0]
    assert abs(found["variance"]) < 0.03 * found["image_variance"]
    assert found["peaks"] == []


@pytest.mark.parametrize("name", sea.REAL_WAVES)
def test_real_waves(cli, name):
    wavelength, direction = peaks_of(cli, real_image(f"sea/{name}.tif"))[0]
    assert wavelength == pytest.approx(sea.REAL_WAVES[name][0], rel=0.1)
    assert angle_between(direction, sea.REAL_WAVES[name][1]) < 10
