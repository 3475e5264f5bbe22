import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from validation import sea

import specklekit as sk
from specklekit.methods.filters.wiener3.predictors import Predictor, compose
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
    (raw,) = cli("wiener3", "in.tif", "raw.tif", "--gain", "none")["bands"]
    kept = read("raw.tif").std() / read("truth.tif").std()
    assert kept < 0.4
    assert raw["raw_amplitude"] == pytest.approx(kept, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "options"),
    [("sea", {}), ("sea", {"channels": 1, "memory": "8M"}), ("thesis", {"length": 100})],
)
def test_gain_power_gives_the_variance_of_the_input(kind, options):
    image, _ = sea.simulate(kind, size=(400, 700), seed=24)
    image[100:220, 300:380] = np.nan
    result = sk.apply(sk.Wiener3(gain="power", **options), image).values
    assert np.nanvar(result) == pytest.approx(np.nanvar(image), rel=0.005)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("thesis", {}, []),
        ("thesis", {"alpha": 2, "beta": 2}, []),
        ("thesis", {"channels": 1}, []),
        ("thesis", {"length": 8}, ["--length 8 is too short"]),
        ("thesis", {"alpha": 1}, ["use --alpha 2"]),
        ("thesis", {"beta": 1}, ["use --beta 2"]),
        ("thesis", {"channels": 1, "beta": 256}, ["--beta has no effect"]),
        ("sea", {}, ["wiener2d"]),
        ("sea", {"alpha": 2, "beta": 2}, ["wiener2d"]),
        ("sea", {"alpha": 20, "beta": 20}, []),
    ],
)
def test_a_warning_names_what_is_at_fault(kind, options, words):
    image, _ = sea.simulate(kind, size=(512, 512), seed=25)
    warnings = sk.apply(sk.Wiener3(**options), image).report["warnings"]
    assert len(warnings) == len(words), warnings
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


def test_a_small_image_is_not_blamed_on_its_waves():
    image, _ = sea.simulate("thesis", size=(256, 256), seed=0)
    (warning,) = sk.apply(sk.Wiener3(), image).report["warnings"]
    assert "too few of its waves" in warning


@pytest.mark.parametrize("channels", [1, 3])
def test_the_written_taps_and_responses_are_those_of_the_filter(cli, channels):
    image, _ = sea.simulate("thesis", size=(200, 240), seed=26)
    options = ("--length", 12, "--gain", "none", "--taps", "h.csv", "--responses", "f.csv")
    cli("wiener3", write("in.tif", image), "out.tif", "--channels", channels, *options)
    taps, responses = (
        list(csv.DictReader(Path(n).read_text().split())) for n in ("h.csv", "f.csv")
    )
    assert len(taps) == 2 * channels * 12
    wanted = image - image.mean()
    for along, sign in (("rows", -1), ("rows", 1), ("columns", -1), ("columns", 1)):
        wanted = sum(
            float(t["weight"])
            * np.roll(wanted, [sign * int(t[k]) for k in ("row_offset", "column_offset")], (0, 1))
            for t in taps
            if t["along"] == along
        )
    inner = np.s_[20:-20, 20:-20]
    np.testing.assert_allclose(read("out.tif")[inner], wanted[inner] + image.mean(), atol=1e-4)
    for row in responses[::97]:
        offset = "column_offset" if row["along"] == "rows" else "row_offset"
        turn = 2j * np.pi * float(row["cycles_per_pixel"])
        same = [t for t in taps if (t["along"], t["line"]) == (row["along"], row["line"])]
        found = float(row["magnitude"]) * np.exp(1j * np.radians(float(row["phase_deg"])))
        summed = sum(float(t["weight"]) * np.exp(turn * int(t[offset])) for t in same)
        assert found == pytest.approx(summed, abs=1e-6)


def test_columns_may_be_designed_on_the_row_filtered_image():
    image, truth = sea.simulate("thesis", size=(300, 300), seed=27)
    image -= image.mean()
    rows = Predictor.solve(biased_acf(image), 1, 2, 2, 20, 3)
    between = signal.convolve(image, compose([rows]))
    columns = Predictor.solve(biased_acf(between), 0, 2, 2, 20, 3)
    wanted = signal.convolve(image, compose([rows, columns]), "same")
    variant, standard = (
        sk.apply(sk.Wiener3(length=20, gain="none", column_acf=source), image).values
        for source in ("filtered", "input")
    )
    inner = np.s_[25:-25, 25:-25]
    np.testing.assert_allclose(variant[inner], wanted[inner], atol=0.01 * wanted.std())
    assert correlation(variant, truth) < correlation(standard, truth) - 0.05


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
