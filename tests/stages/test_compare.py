"""The compare command, against scikit-image and closed forms."""

from pathlib import Path

import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from specklekit.methods.simulate.random_fields import Patch, SpectralBand, intensity_speckle
from specklekit.plots.comparison import comparison
from tests.support import correlation, looks_of, speckle, write

PHOTOGRAPH = skimage.data.camera()[60:360, 100:420]


def tagged(path, values, scale):
    return write(path, values, tags={"SPECKLEKIT_SCALE": scale})


def figures(cli, *options):
    return cli("compare", "result.tif", *options)["bands"][0]


@pytest.fixture
def amplitude(cli):
    """A noisy photograph as the result, which overshoots 255, and the 8-bit one as the truth."""
    values = PHOTOGRAPH * np.sqrt(speckle(PHOTOGRAPH.shape, 10))
    tagged("result.tif", values, "amplitude")
    write("truth.tif", PHOTOGRAPH)
    return values


@pytest.mark.parametrize("memory", ["1G", "2M"])
def test_figures_against_a_truth_match_their_peers(cli, amplitude, memory):
    found = figures(cli, "--truth", "truth.tif", "--memory", memory)
    result, truth = np.clip(amplitude, 0, 255).astype(float), PHOTOGRAPH.astype(float)
    edges = [ndimage.laplace(image)[1:-1, 1:-1] for image in (result, truth)]
    assert found["psnr"] == pytest.approx(peak_signal_noise_ratio(truth, result, data_range=255))
    assert found["ssim"] == pytest.approx(structural_similarity(truth, result, data_range=255))
    assert found["edge_preservation"] == pytest.approx(correlation(*edges))
    assert found["correlation"] == pytest.approx(correlation(result, truth))


def test_images_are_compared_as_amplitude_whatever_their_scales(cli, amplitude):
    expected = figures(cli, "--truth", "truth.tif")["psnr"]
    tagged("result.tif", 20 * np.log10(np.maximum(amplitude, 1e-6)), "db")
    tagged("truth.tif", PHOTOGRAPH**2.0, "intensity")
    assert figures(cli, "--truth", "truth.tif")["psnr"] == pytest.approx(expected, abs=1e-3)


def test_the_peak_is_the_greatest_amplitude_unless_it_is_given(cli):
    truth = np.random.default_rng(0).uniform(0.1, 0.3, (40, 40))
    tagged("truth.tif", truth, "amplitude")
    tagged("result.tif", truth + 0.01, "amplitude")
    found = figures(cli, "--truth", "truth.tif")
    assert found["psnr"] == pytest.approx(20 * np.log10(truth.max() / 0.01), abs=1e-3)
    assert figures(cli, "--truth", "truth.tif", "--peak", 1)["psnr"] == pytest.approx(40, abs=1e-3)


def test_signed_fields_are_compared_as_stored(cli):
    truth = np.cos(np.pi * np.indices((40, 40)).sum(axis=0) / 5)
    write("truth.tif", truth)
    write("result.tif", truth / 2)
    found = figures(cli, "--truth", "truth.tif", "--plot", "figure.png")
    assert (found["peak"], found["rmse"], found["correlation"]) == pytest.approx((2, 8**-0.5, 1))
    assert "signed field" in cli.fails(1, "compare", "result.tif", "--noisy", "truth.tif")


def test_missing_pixels_count_in_no_figure(cli, amplitude):
    options = ("--truth", "truth.tif", "--noisy", "truth.tif")
    expected = figures(cli, *options, "--region", 0, 0, 200, 320)
    amplitude[200:] = np.nan
    tagged("result.tif", amplitude, "amplitude")
    found = figures(cli, *options)
    for key in ("psnr", "ssim", "edge_preservation", "mean_bias", "ratio_correlation"):
        assert found[key] == pytest.approx(expected[key])


@pytest.mark.parametrize("grain", [0, 0.4])
def test_the_ratio_shows_a_blur_and_clears_the_truth(cli, grain):
    truth = (PHOTOGRAPH + 30.0) ** 2
    band = SpectralBand.with_correlation(grain)
    write("noisy.tif", truth * intensity_speckle(Patch((0, 0), truth.shape, 0), 4, band))
    write("result.tif", truth)
    ideal = figures(cli, "--noisy", "noisy.tif")
    assert (ideal["ratio_mean"], ideal["ratio_variance"]) == pytest.approx((1, 0.25), abs=0.01)
    assert (ideal["mean_bias"], ideal["ratio_structure"]) == pytest.approx((0, 0), abs=0.03)
    write("result.tif", ndimage.gaussian_filter(truth, 5))
    assert figures(cli, "--noisy", "noisy.tif")["ratio_structure"] > 0.08


@pytest.mark.parametrize("memory", ["1G", "2M"])
def test_figures_of_the_ratio_match_plain_numpy(cli, memory):
    noisy = speckle((200, 300), 2).astype(float)
    result = 0.9 * ndimage.uniform_filter(noisy, 3)
    write("noisy.tif", noisy)
    write("result.tif", result)
    found, ratio = figures(cli, "--noisy", "noisy.tif", "--memory", memory), noisy / result
    assert found["mean_bias"] == pytest.approx(-0.1)
    assert (found["ratio_mean"], found["ratio_variance"]) == pytest.approx(
        (ratio.mean(), ratio.var())
    )
    neighbours = correlation(ratio[1:], ratio[:-1]), correlation(ratio[:, 1:], ratio[:, :-1])
    assert found["ratio_correlation"] == pytest.approx(neighbours, rel=1e-5)


def test_looks_are_measured_where_the_scene_is_flat(cli):
    truth = np.ones((256, 512))
    truth[:, 160:] = np.kron(speckle((32, 44), 1, seed=1), np.ones((8, 8)))
    noisy = truth * speckle(truth.shape, 3)
    result = ndimage.uniform_filter(noisy, 5)
    write("noisy.tif", noisy)
    write("result.tif", result)
    assert looks_of(result) < 5
    found = figures(cli, "--noisy", "noisy.tif")
    assert (found["noisy_looks"], found["looks"]) == pytest.approx((3, 75), rel=0.1)


def test_bands_are_paired_by_number_and_one_truth_serves_them_all(cli):
    noisy = speckle((2, 64, 64), 4) * np.reshape([1, 1.5], (2, 1, 1))
    write("noisy.tif", noisy)
    write("result.tif", noisy * np.reshape([1.1, 1.2], (2, 1, 1)))
    write("truth.tif", np.ones((64, 64)))
    options = ("compare", "result.tif", "--noisy", "noisy.tif", "--truth", "truth.tif")
    assert [band["mean_bias"] for band in cli(*options)["bands"]] == pytest.approx([0.1, 0.2])
    assert cli(*options, "--band", 2)["bands"] == cli(*options)["bands"][1:]


def test_prints_what_it_cannot_know_in_words(cli):
    write("result.tif", speckle((1, 5), 4))
    printed = cli.attempt("compare", "result.tif", "--truth", "result.tif", "--noisy", "result.tif")
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert {"PSNR infinite ideal: high", "SSIM unknown ideal: 1"} < set(lines)
    assert {"looks after unknown ideal: high", "ratio mean 1.000 ideal: 1"} < set(lines)


def test_warns_when_the_scales_seem_misread(cli, amplitude):
    write("result.tif", amplitude, tags={"units": "intensity"})
    assert "--scale" in cli("compare", "result.tif", "--truth", "truth.tif")["warnings"][0]
    assert not cli("compare", "result.tif", "--truth", "truth.tif", "--scale", "amplitude")[
        "warnings"
    ]


def test_refuses_what_cannot_be_compared(cli):
    left, right = speckle((2, 20, 30), 4)
    left[:, 15:] = right[:, :15] = np.nan
    write("left.tif", left)
    write("right.tif", right)
    write("small.tif", left[:10])
    assert "--truth" in cli.fails(2, "compare", "left.tif")
    assert "10 × 30" in cli.fails(1, "compare", "left.tif", "--truth", "small.tif")
    assert "in common" in cli.fails(1, "compare", "left.tif", "--noisy", "right.tif")
    assert "absent.tif" in cli.fails(1, "compare", "left.tif", "--truth", "absent.tif")


def test_the_figure_has_one_stretch(cli, amplitude):
    cli("compare", "result.tif", "--truth", "truth.tif", "--noisy", "truth.tif", "--plot", "a.png")
    assert Path("a.png").stat().st_size > 10_000
    images = {"before": amplitude, "after": amplitude / 3}
    ramp = np.linspace(0.5, 1.5, amplitude.size).reshape(amplitude.shape)
    figure = comparison(images, ramp, "amplitude", (0, 0), "")
    before, after, ratio = (panel.images[0].get_clim() for panel in figure.axes if panel.images)
    assert before == after == pytest.approx(np.percentile(amplitude, [1, 99]))
    assert ratio == pytest.approx((0.51, 1.49))


def test_a_coast_gets_no_warning_and_a_visible_ratio(cli):
    noisy = np.where(np.arange(256) < 127, 1, 1000) * speckle((256, 256), 1)
    cli("despeckle", write("noisy.tif", noisy), "result.tif")
    assert cli("compare", "result.tif", "--noisy", "noisy.tif")["warnings"] == []
    figure = comparison({"before": np.sqrt(noisy)}, np.ones_like(noisy), "amplitude", (0, 0), "")
    assert figure.axes[1].images[0].get_clim()[1] <= 3
