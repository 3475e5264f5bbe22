import numpy as np
import pytest
from scipy import signal
from validation import sea

from specklekit.methods.wiener3 import Predictor, compose
from tests.support import correlation, read, real_image, write


def biased_acf(image):
    return signal.correlate(image, image) / image.size


def predict(image, predictor):
    """One forward pass along the rows, written out as in eq. 2.60, with zeros off the image."""
    channels, length = predictor.taps.shape
    result = np.zeros_like(image)
    for channel in range(channels):
        for delay in range(length):
            shift = predictor.beta * (channel - channels // 2), predictor.alpha + delay
            result += predictor.taps[channel, delay] * np.roll(image, shift, axis=(0, 1))
    return result


@pytest.mark.parametrize("channels", [1, 3])
def test_taps_are_the_least_squares_predictor(channels):
    rows, columns = np.indices((40, 50))
    image = np.cos(rows / 3 + columns / 2) + np.random.default_rng(0).normal(size=rows.shape)
    found = Predictor.solve(biased_acf(image), 1, 2, 3, 5, channels)
    wide = np.pad(image, 12)
    shifts = [(3 * (c - channels // 2), 2 + d) for c in range(channels) for d in range(5)]
    past = np.stack([np.roll(wide, shift, axis=(0, 1)).ravel() for shift in shifts], axis=1)
    wanted = np.linalg.lstsq(past, wide.ravel(), rcond=None)[0]
    np.testing.assert_allclose(found.taps.ravel(), wanted, atol=1e-5)


def test_one_kernel_equals_the_four_passes_of_the_thesis():
    rows, columns = np.indices((40, 50))
    image = np.cos(rows / 3 + columns / 2) + np.random.default_rng(0).normal(size=rows.shape)
    along_rows, along_columns = (Predictor.solve(biased_acf(image), a, 2, 3, 5, 3) for a in (1, 0))
    wanted = wide = np.pad(image, 20)
    for predictor in (along_rows, along_columns):
        wanted = np.rot90(predict(np.rot90(predict(wanted, predictor), 2), predictor), 2).T
    found = signal.convolve(wide, compose([along_rows, along_columns]), "same")
    np.testing.assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize("seed", [21, 22])
def test_thesis_scene_is_recovered_to_its_borders(seed):
    agreement, amplitude = sea.thesis_recovery(seed)
    assert agreement >= 0.975
    assert amplitude == pytest.approx(1, abs=0.15)


def test_ablations_match_the_thesis():
    for name, found in sea.ablations(23).items():
        assert found == pytest.approx(sea.THESIS_ABLATIONS[name], abs=1.5), name


def test_defaults_and_gains(cli):
    cli("simulate", "thesis", "scene.tif", "--truth", "truth.tif")
    image = read("scene.tif") + 100
    report = cli("wiener3", write("in.tif", image), "out.tif", "--plot", "out.svg")
    assert [report["parameters"][name] for name in ("alpha", "beta")] == [2, 2]
    assert 140 <= report["parameters"]["length"] <= 160
    assert not report["warnings"]
    assert correlation(read("out.tif"), read("truth.tif")) > 0.975
    assert read("out.tif").mean() == pytest.approx(image.mean(), abs=0.02)
    cli("wiener3", "in.tif", "power.tif", "--gain", "power")
    assert read("power.tif").std() == pytest.approx(image.std(), rel=0.15)
    cli("wiener3", "in.tif", "raw.tif", "--gain", "none")
    assert read("raw.tif").std() < 0.4 * read("truth.tif").std()


def test_a_wide_gap_keeps_the_long_swell_only(cli):
    cli("simulate", "sea", "sea.tif", "--looks", 4)

    def short_over_long(gap):
        cli("wiener3", "sea.tif", "out.tif", "--alpha", gap, "--beta", gap)
        power = np.abs(np.fft.fft2(read("out.tif") - 1)) ** 2
        cycles = np.hypot(*np.meshgrid(*[np.fft.fftfreq(1024)] * 2))
        return power[cycles > 1 / 22].sum() / power[cycles <= 1 / 22].sum()

    assert short_over_long(20) < min(0.01, short_over_long(2) / 3)  # the truth has 0.5


def test_a_ship_does_not_ring(cli):
    cli("simulate", "sea", "sea.tif", "--size", 512, 512)
    image = read("sea.tif")
    image[200:204, 300:312] = 1e5
    cli("wiener3", "sea.tif", "clean.tif")
    cli("wiener3", write("ship.tif", image), "out.tif")
    assert correlation(read("out.tif"), read("clean.tif")) > 0.99


def test_short_waves_get_a_pointer_to_wiener2d(cli):
    report = cli("wiener3", real_image("sea/speckled_waves.tif"), "out.tif")
    assert "wiener2d" in report["warnings"][0]


def test_a_filter_longer_than_the_image_is_refused(cli):
    cli("simulate", "thesis", "in.tif", "--size", 100, 100)
    assert "too small" in cli.fails(1, "wiener3", "in.tif", "out.tif", "--length", 150)
