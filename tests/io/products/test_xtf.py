import os
import re
import struct
from pathlib import Path

import numpy as np
import pytest
import pyxtf

from tests.commands import assert_close, each, scene
from tests.image.few import FEW
from tests.io.products.opened import opened, pixels, spans, survives_damage
from tests.support import read, real_image, write

#: Each side has a dark water column, and fades with range.
FADING = np.where(np.arange(130) < 15, 0.05, np.linspace(1, 0.3, 130))
WATERFALL = np.round(3000 * np.sqrt(scene()[:, :260]) * [*FADING[::-1], *FADING]).astype("u2")


def xtf(path, *waterfalls, sonar=0, weights=None, outward=False, shortened=(), knots=0):
    """Write pings with pyxtf's structures, between records of another kind."""
    header = pyxtf.XTFFileHeader()
    header.NumberOfSonarChannels, header.SonarType, header.NavUnits = 2 * len(waterfalls), sonar, 3
    for number in range(2 * len(waterfalls)):
        info = header.ChanInfo[number]
        info.TypeOfChannel, info.BytesPerSample = 1 + number % 2, waterfalls[0].itemsize
        info.Frequency, info.SampleFormat = (
            300 * (1 + number // 2),
            5 * (waterfalls[0].dtype == "f4"),
        )
    attitude = pyxtf.XTFAttitudeData()
    attitude.NumBytesThisRecord = len(bytes(attitude))
    records = [bytes(header)]
    for row in range(len(waterfalls[0])):
        ping, body = pyxtf.XTFPingHeader(), b""
        ping.Year, ping.Month, ping.Day, ping.Minute, ping.Second = 2024, 5, 6, *divmod(row, 60)
        ping.SensorSpeed = knots
        if not knots:
            ping.SensorYcoordinate, ping.SensorXcoordinate = 60, 5 + row * 0.4 / 111_195
        sides = [side for image in waterfalls for side in np.split(image[row], 2)]
        for number, samples in enumerate(sides):
            port = number % 2 == 0
            if row in shortened:
                samples = samples[-100:] if port else samples[:100]
            channel = pyxtf.XTFPingChanHeader()
            channel.ChannelNumber, channel.NumSamples, channel.SlantRange = number, len(samples), 13
            channel.Weight = 0 if weights is None else weights[row]
            body += bytes(channel) + samples[:: -1 if port and outward else 1].tobytes()
        ping.NumChansToFollow, ping.NumBytesThisRecord = len(sides), 256 + len(body)
        records += [bytes(ping) + body, bytes(attitude)]
    Path(path).write_bytes(b"".join(records))
    return path


def test_a_real_line_is_the_waterfall_that_pyxtf_gives(cli):
    path, image = (real_image(f"sonar/scotsman{end}") for end in ("-iver2.xtf", "_waterfall.tif"))
    np.testing.assert_array_equal(pixels(path)[0], read(image))
    (band,), (plain,) = (cli("info", name)["bands"] for name in (path, image))
    assert (band["scale"], band["looks"]) == (plain["scale"], plain["looks"])
    # 460 pings in 52 seconds at about 2.1 knots, and 1024 samples in 30 metres.
    assert band["pixel_size_m"] == pytest.approx([52.2 * 2.1 * 0.5144 / 460, 30 / 1024], rel=0.1)


@each(FEW)
def test_each_kind_of_command_reads_the_waterfall(cli, command):
    wanted = command.run(cli, write("in.tif", WATERFALL), "--pixel-size", 0.2, 0.1)
    assert_close(command.run(cli, xtf("in.xtf", WATERFALL)), wanted)


@pytest.mark.parametrize("dtype", ["u1", "u4", "f4"])
@pytest.mark.parametrize("outward", [False, True])
def test_each_frequency_is_a_band_with_port_on_the_left(tmp_path, dtype, outward):
    images = np.array([WATERFALL // 40 + 1, WATERFALL[::-1] // 50 + 1], dtype)
    path = xtf(tmp_path / "in.xtf", *images, outward=outward)
    np.testing.assert_array_equal(pixels(path), images)
    np.testing.assert_array_equal(pixels(path, region=(9, 100, 20, 50)), images[:, 9:29, 100:150])
    with opened(path) as source:
        assert [band.description for band in source.bands] == ["300 kHz", "600 kHz"]


def test_sides_are_paired_by_frequency_whatever_their_order(tmp_path):
    images = np.array([WATERFALL, WATERFALL[::-1] // 2 + 1])
    crossed = np.concatenate([images[..., :130], images[::-1, :, 130:]], axis=-1)
    path = xtf(tmp_path / "in.xtf", *crossed)
    for channel, kilohertz in ((1, 600), (3, 300)):
        patched(path, 256 + 128 * channel + pyxtf.XTFChanInfo.Frequency.offset, "<f", kilohertz)
    np.testing.assert_array_equal(pixels(path), images)


def test_weighted_pings_are_brought_to_one_level(tmp_path):
    weights = np.arange(len(WATERFALL)) % 3
    stored = WATERFALL << weights[:, None].astype("u2")
    path = xtf(tmp_path / "in.xtf", stored, sonar=38, weights=weights)
    np.testing.assert_array_equal(pixels(path)[0], WATERFALL)


def test_short_pings_stay_at_the_nadir_and_a_change_of_range_is_pointed_out(tmp_path):
    path, wanted = xtf(tmp_path / "in.xtf", WATERFALL, shortened=range(9), knots=2), WATERFALL * 1.0
    wanted[:9, :30] = wanted[:9, -30:] = np.nan
    np.testing.assert_array_equal(pixels(path)[0], wanted)
    with opened(path) as source:
        assert "range setting changes" in source.warnings[0]
        assert source.geometry.spacing == pytest.approx((2 * 1852 / 3600, 0.1))


def test_faults_are_named(cli):
    os.truncate(xtf("in.xtf", WATERFALL), 50_000)
    message = cli.fails(1, "info", "in.xtf")
    assert "truncated or damaged after 50 pings" in message
    os.truncate("in.xtf", int(message.partition("its first ")[2].split()[0]))
    np.testing.assert_array_equal(pixels("in.xtf")[0], WATERFALL[:50])
    assert "no side-scan pings" in cli.fails(1, "info", xtf("in.xtf", WATERFALL[:0]))
    Path("in.xtf").write_text("no sonar " * 200)
    assert "is no XTF file" in cli.fails(1, "info", "in.xtf")


def test_damage_gives_an_error_or_the_right_pixels(cli):
    path = xtf("in.xtf", WATERFALL[:3, 120:140])
    sides = [side.tobytes() for row in WATERFALL[:3, 120:140] for side in np.split(row, 2)]
    samples = spans(path, b"(%s)" % b"|".join(map(re.escape, sides)))
    kinds = spans(path, rb"\xce\xfa(.)")  # a record of another kind is rightly passed over
    survives_damage(cli, path, (160, 2200), trials=60, unprotected=samples + kinds)


def patched(path, place, form, *values):
    data = bytearray(Path(path).read_bytes())
    struct.pack_into(form, data, place, *values)
    Path(path).write_bytes(data)


def ping_at(row, path="in.xtf"):
    return spans(path, rb"(\xce\xfa\x00.\x02\x00)")[row][0]


@pytest.mark.parametrize("decibels", [1.6, 12])
def test_a_seabed_that_darkens_from_side_to_side_does_not_turn_port_round(cli, decibels):
    gain = 10 ** (np.linspace(0, -decibels, 260) / 20)
    image = (3000 * gain * np.sqrt(scene()[:, :260])).astype("u2")
    np.testing.assert_array_equal(pixels(xtf("in.xtf", image))[0], image)
    np.testing.assert_array_equal(pixels("in.xtf", port_order="outward")[0, :, 0], image[:, 129])


@pytest.mark.parametrize("true", [True, False])
def test_the_weights_of_an_unknown_sonar_count_if_they_explain_its_levels(cli, true):
    weights = np.arange(len(WATERFALL)) % 3
    stored = WATERFALL << (true * weights[:, None]).astype("u2")
    found = pixels(xtf("in.xtf", stored, sonar=56, weights=weights))[0]
    np.testing.assert_array_equal(found, WATERFALL)


@pytest.mark.parametrize("negative", [0.5, 0.01])
def test_signed_samples_give_their_magnitude(cli, negative):
    signs = np.random.default_rng(0).choice([-1, 1], WATERFALL.shape, p=[negative, 1 - negative])
    xtf("in.xtf", (WATERFALL * signs).astype("i2"))
    for channel in (0, 1):
        patched("in.xtf", 260 + 128 * channel, "<H", 0)
    np.testing.assert_array_equal(pixels("in.xtf")[0], WATERFALL)


def test_a_ping_with_one_side_moves_no_other(cli):
    patched(xtf("in.xtf", WATERFALL), ping_at(10) + 4, "<H", 1)
    wanted = WATERFALL.astype(float)
    wanted[10, 130:] = np.nan
    np.testing.assert_array_equal(pixels("in.xtf")[0], wanted)


def test_a_region_has_the_pixel_size_of_its_own_pings(cli):
    said = cli("info", xtf("in.xtf", WATERFALL, shortened=range(60)), "--region", 0, 30, 60, 200)
    assert said["warnings"] == [] and said["bands"][0]["pixel_size_m"][1] == pytest.approx(0.13)


def test_frequencies_of_different_ranges_have_their_own_pixel_sizes(cli):
    xtf("in.xtf", WATERFALL[:40], WATERFALL[:40])
    for start, _ in spans("in.xtf", rb"([\x02\x03]\0\0\0\0\0\x50\x41)"):  # 13 m
        patched("in.xtf", start + 4, "<f", 6.5)
    assert "do not share a grid" in cli("info", "in.xtf")["warnings"][0]
    assert cli("info", "in.xtf", "--band", 2)["bands"][0]["pixel_size_m"][1] == pytest.approx(0.05)
