import numpy as np
import pytest
from scipy import ndimage

from tests.support import correlation, looks_of, read, write


def test_thesis_scene_follows_its_equations(cli):
    cli("simulate", "thesis", "in.tif", "--truth", "truth.tif", "--plot", "in.png")
    i, j = 2 * np.pi * np.mgrid[1:1025, 1:1025]
    wanted = np.cos(i / 40 + j / 30) + np.cos(i / 90 + j / 100) + np.cos(i / 15 + j / 10)[:, ::-1]
    np.testing.assert_allclose(read("truth.tif"), wanted, atol=1e-5)
    noise = read("in.tif") - wanted
    assert 10 * np.log10(wanted.var() / noise.var()) == pytest.approx(-12, abs=0.05)
    found = [correlation(noise[lag:], noise[:-lag]) for lag in (1, 2)]
    assert found == pytest.approx([0.5, 0], abs=0.01)


@pytest.mark.parametrize("looks", [1, 1.5, 4.4])
def test_sea_has_the_stated_statistics(cli, looks):
    cli("simulate", "sea", "in.tif", "--truth", "truth.tif", "--looks", looks)
    truth = read("truth.tif")
    noise = read("in.tif") / truth
    assert truth.std() == pytest.approx(0.25, rel=0.05)
    assert (noise.mean(), looks_of(noise)) == pytest.approx((1, looks), rel=0.02)
    assert correlation(noise[:, 1:], noise[:, :-1]) == pytest.approx(0.38, abs=0.01)


def test_a_scene_depends_on_its_seed_alone(cli):
    for name, options in {
        "a": (),
        "b": ("--memory", "8M", "--threads", 1),
        "c": ("--seed", 1),
    }.items():
        cli("simulate", "sea", f"{name}.tif", "--size", 300, 600, *options)
    np.testing.assert_allclose(read("a.tif"), read("b.tif"), atol=1e-4)
    assert abs(correlation(read("a.tif"), read("c.tif"))) < 0.05


def test_speckle_blur_and_noise_on_an_image(cli):
    grey = np.random.default_rng(0).integers(50, 200, (400, 400)).astype(np.uint8)
    write("photo.tif", grey)
    cli("simulate", "speckle", "out.tif", "--image", "photo.tif", "--looks", 4)
    assert looks_of((read("out.tif") / grey) ** 2) == pytest.approx(4, rel=0.03)
    gaussian = ("simulate", "speckle", "out.tif", "--image", "photo.tif", "--speckle-mean", 0.75)
    cli(*gaussian, "--speckle-std", 0.25)
    ratio = read("out.tif") / grey
    assert (ratio.mean(), ratio.std()) == pytest.approx((0.75, 0.25), rel=0.01)
    cli(*gaussian, "--speckle-std", 0, "--blur", 1.5, "--noise-std", 3)
    rest = (read("out.tif") - ndimage.gaussian_filter(0.75 * grey, 1.5))[8:-8, 8:-8]
    assert (rest.mean(), rest.std()) == pytest.approx((0, 3), abs=0.03)


def test_complex_speckle_has_the_chosen_spectrum(cli):
    cli(
        "simulate",
        "complex",
        "in.tif",
        "--bandwidth",
        0.6,
        1,
        "--weighting",
        0.75,
        1,
        "--centre",
        0.3,
        0,
    )
    image = read("in.tif")
    power = np.mean(np.abs(np.fft.fft(image, axis=0)) ** 2, axis=1)
    offset = (np.fft.fftfreq(1024) - 0.3 + 0.5) % 1 - 0.5
    wanted = (0.75 + 0.25 * np.cos(2 * np.pi * offset / 0.6)) ** 2 * (np.abs(offset) < 0.3)
    assert correlation(power, wanted) > 0.99
    assert np.mean(np.abs(image) ** 2) == pytest.approx(1, rel=0.01)


def test_an_option_of_another_kind_is_refused(cli):
    assert "does not apply" in cli.fails(2, "simulate", "thesis", "out.tif", "--looks", 4)


def test_land_changes_between_dates_under_independent_speckle(cli):
    words = ["simulate", "land", "--size", 200, 260, "--dates", 3, "--looks", 4]
    cli(*words, "parts.tif", "--memory", "1M")
    cli(*words, "land.tif", "--truth", "truth.tif")
    np.testing.assert_allclose(read("parts.tif", None), read("land.tif", None), rtol=1e-3)
    truth = read("truth.tif", None)
    ratio = read("land.tif", None) / truth
    assert 1 / ratio.var() == pytest.approx(4, rel=0.05)
    assert abs(np.corrcoef(ratio.reshape(3, -1))[0, 1:]).max() < 0.03
    water = (truth < 0.01).mean(axis=(1, 2))
    assert water[1] > 1.3 * water[0]
    assert water[2] == pytest.approx(water[0], rel=0.01)
