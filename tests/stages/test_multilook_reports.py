"""What multilook says of its result, and where its refusals lead."""

import re

import numpy as np
import pytest

from tests.methods.test_multilook_method import band_limited, white
from tests.stages.test_multilook import multilook
from tests.support import looks_of, read, real_image, speckle, write


@pytest.mark.parametrize(
    "options", [(), ("--axis", "both", "--decimate", "--output-scale", "db"), ("--spatial", 2, 3)]
)
def test_looks_are_those_that_info_finds(cli, options):
    path = real_image("complex/envisat.tif")
    (report,) = cli("multilook", path, "out.tif", *options)["bands"]
    found = [cli("info", name)["bands"][0]["looks"] for name in (path, "out.tif")]
    assert [report["looks_before"], report["looks_measured"]] == pytest.approx(found, rel=0.01)


@pytest.mark.parametrize(
    "options", [(), ("--decimate", "--output-scale", "db"), ("--spatial", 2, 2)]
)
def test_the_change_of_the_mean_is_reported(cli, options):
    field = white((128, 256))
    field[:20] = np.nan
    if "--spatial" not in options:  # a band that the looks' gain was not set on
        field[64:] = 30 * band_limited(white((64, 256), seed=1), 0.45, 0.1)
    report, (out,) = multilook(cli, field, *options)
    after = np.nanmean(10 ** (out / 10) if "db" in options else out)
    change = 10 * np.log10(after / np.nanmean(np.abs(field) ** 2))
    assert report["mean_change_db"] == pytest.approx(change, abs=0.02)


@pytest.mark.parametrize("axis", ["range", "both"])
def test_receiver_noise_keeps_its_mean(cli, axis):
    scene = band_limited(band_limited(white((256, 256)), 0, 0.75), 0, 0.75, axis=0)
    scene[:96] = 0
    field = 3 * scene + white((256, 256), seed=1)
    report, (out,) = multilook(cli, field, "--axis", axis)
    darkening = 10 * np.log10(out[:80].mean() / np.mean(np.abs(field[:80]) ** 2))
    assert abs(darkening) < 0.1 and report["means_restored"]
    assert report["white_noise_change_db"] == pytest.approx(darkening, abs=0.12)
    power, outside = np.abs(np.fft.fft2(field)) ** 2, np.abs(np.fft.fftfreq(256)) > 0.375
    left_out = power[outside | (outside[:, None] & (axis == "both"))].sum() / power.sum()
    assert report["out_of_band_power"] == pytest.approx(left_out, rel=0.2)


def test_a_bright_shore_is_no_sweep(cli):
    level = np.where(np.arange(800) < 400, 0.03, 1)
    field = band_limited(level * white((128, 800)), 0, 0.7, 0.75) + 0.017 * white(
        (128, 800), seed=1
    )
    _, (out,) = multilook(cli, field)
    assert out[:, 25:375].mean() == pytest.approx(np.mean(abs(field[:, 25:375]) ** 2), rel=0.03)


def test_looks_against_shift_follow_figure_2_of_the_paper(cli):
    field = white((256, 256))
    report, _ = multilook(cli, field, "--taper", "gaussian")
    curve = {p["shift"]: p for p in report["axes"][0]["looks_against_shift"]}
    for key in ("looks_predicted", "looks_gaussian_model"):
        assert max(curve, key=lambda shift: curve[shift][key]) == pytest.approx(1 / 3)
        assert (curve[1 / 3][key], curve[1][key]) == pytest.approx((3.4, 2), abs=0.05)
    _, (out,) = multilook(cli, field, "--taper", "gaussian", "--looks", 9, "--shift", 1 / 8)
    assert looks_of(out) == pytest.approx(curve[1 / 8]["looks_predicted"], rel=0.04)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (speckle((64, 64), 1), ()),
        (white((2, 64, 64)).real, ()),
        (np.exp(1j * np.arange(64)) + 0.01 * white((64, 64)), ()),
        (white((1, 300)), ("--axis", "azimuth")),
        (white((64, 40)), ("--looks", 100)),
        (white((64, 64)), ("--resolution-loss", 1.2)),
        (band_limited(white((64, 64)), 0.25, 0.3), ("--centre", -0.25)),
        (
            band_limited(white((300, 64)), 0, 0.67, axis=0)
            * np.exp(1j * np.pi * np.arange(300)[:, None] ** 2 / 150),
            ("--axis", "azimuth"),
        ),
    ],
)
def test_every_remedy_that_a_refusal_names_works(cli, values, options):
    write("in.tif", values)
    error = cli.fails(1, "multilook", "in.tif", "out.tif", *options)
    advice = error.partition("; ")[2].replace(" and --", " --").replace(" to ", " ")
    remedies = re.findall(
        r"(?:--iq|(?:--(?:spatial|looks|shift|axis|taper|centre|bandwidth|resolution-loss)"
        r"(?: (?:-?[\d.]*\d|range|azimuth|boxcar))+ ?)+)",
        advice,
    )
    assert remedies, error
    for remedy in remedies:
        kept = options if "--taper" in remedy else ()
        cli("multilook", "in.tif", "out.tif", *kept, *remedy.split())
        assert np.isfinite(read("out.tif")).all()
