"""What bkf achieves on scenes with a known truth."""

import numpy as np
import pytest
from scipy import ndimage
from validation import bkf as experiments
from validation.bkf import bkf, kuan, psnr

from specklekit.methods.filters.kalman.filter import AmplitudeKalman
from specklekit.methods.speckle.model import Speckle
from tests.support import real_image, write

SEED = 41  # not one that the documented figures use


@pytest.fixture(scope="module")
def boat():
    return experiments.read(real_image("reference/boat.tif"))


@pytest.fixture(scope="module")
def camera():
    return experiments.photograph("camera")[60:316, 140:396]


@pytest.mark.parametrize(
    ("name", "least"),
    [("multiplicative", 26.1), ("with additive noise", 24.7), ("1 look", 24.0), ("4 looks", 27.3)],
)
def test_boat(boat, name, least):
    case = experiments.boat_cases(boat, SEED)[name]
    best, paper, classic = (psnr(x, boat) for x in experiments.three_filters(case)[::-1])
    assert best > least
    assert best > paper > classic


@pytest.mark.parametrize("name", experiments.PHOTOGRAPHS)
def test_other_photographs_gain_a_decibel_over_kuan(name):
    scene = experiments.photograph(name)
    case = experiments.speckled(scene, 4, SEED)
    assert psnr(bkf(case), scene) > psnr(kuan(case, looks=4), scene) + 1


def test_real_single_look_speckle():
    case, reference, usable = experiments.lely(real_image(""))
    assert psnr(bkf(case)[usable], reference[usable]) > 20.2


def test_sea_and_ships_keep_their_brightness():
    ships = experiments.read(real_image("products/s1_grd_ships.tif"))
    sea, peak, _ = experiments.ship_figures(ships, bkf((ships, {"scale": "amplitude"})))
    assert sea == pytest.approx(1, abs=0.02)
    assert 0.8 < peak < 1.05


def test_knowing_the_correlation_of_speckle_helps(camera):
    white = np.random.default_rng(SEED).normal(size=(2, *camera.shape))
    field = ndimage.gaussian_filter(white, (0, 0.75, 0.75))
    intensity = (camera**2 * np.square(field / field.std()).mean(axis=0)).astype(np.float32)
    scores = [
        psnr(np.sqrt(AmplitudeKalman([intensity], speckle).whole(intensity)), camera)
        for speckle in (Speckle(1), Speckle(1, (0.41, 0.03), (0.41, 0.03)))
    ]
    assert scores[1] > scores[0] + 0.3


LOPSIDED = np.array([[0, 0, 0], [0, 0, 0], [0, 0.5, 0.2], [0.2, 0, 0], [0, 0, 0.1]])


@pytest.mark.parametrize("preset", ["best", "paper"])
@pytest.mark.parametrize(
    "psf",
    [experiments.gaussian_psf(1), np.full((1, 7), 1 / 7), np.full((4, 4), 1 / 16), LOPSIDED],
    ids=["gaussian", "motion", "even box", "lopsided"],
)
def test_giving_the_psf_improves_a_blurred_scene(camera, psf, preset):
    blurred, without, with_psf = experiments.deblurring(camera, psf, preset, SEED)
    assert with_psf > max(blurred, without) + 0.7


@pytest.mark.parametrize("options", [{"looks": 16}, {}], ids=["looks given", "looks measured"])
@pytest.mark.parametrize("blur_first", [False, True])
def test_the_psf_helps_whichever_came_first(camera, tmp_path, blur_first, options):
    psf = experiments.gaussian_psf(1)
    if blur_first:
        image, scale = experiments.speckled(ndimage.convolve(camera, psf), 16, SEED)
    else:
        image, scale = experiments.speckled(camera, 16, SEED)
        image = ndimage.convolve(image, psf)
    case = image, scale | options
    with_psf = bkf(case, psf=write(tmp_path / "psf.tif", psf))
    assert psnr(with_psf, camera) > psnr(bkf(case), camera) + 0.3
