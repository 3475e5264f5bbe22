import numpy as np
import pytest
import rasterio

from tests.commands import (
    ALL,
    ANALYSES,
    DESPECKLERS,
    FILTERS,
    SHAPE,
    VARIANTS,
    assert_close,
    each,
    scene,
    some,
)
from tests.support import read, speckle, write

SPECKLE_COMMANDS = [command for command in ALL + VARIANTS if command.speckle]


def packed_decibels(path):
    stored = np.round((10 * np.log10(0.05 * scene()) + 20) / 0.001).astype(np.int16)
    with rasterio.open(write(path, stored), "r+") as dataset:
        dataset.scales, dataset.offsets = [0.001], [-20]
    return path


@each(SPECKLE_COMMANDS)
def test_every_scale_gives_one_answer(cli, command):
    wanted = command.run(cli, write("in.tif", scene()))
    forms = [
        (write("small.tif", 5e-6 * scene()), (), lambda x: x / 5e-6),
        (write("root.tif", np.sqrt(scene())), ("--scale", "amplitude"), np.square),
        (write("db.tif", 10 * np.log10(0.05 * scene())), (), lambda x: 10 ** (x / 10) / 0.05),
        (packed_decibels("packed.tif"), (), lambda x: 10 ** (x / 10) / 0.05),
    ]
    for name, options, to_intensity in forms:
        found = command.run(cli, name, *options)
        assert_close(to_intensity(found) if command.filters else found, wanted, 0.01)


@each([command for command in FILTERS if command.words[0] != "detrend"] + VARIANTS)
def test_the_largest_integers_do_not_wrap(cli, command):
    amplitude = np.minimum(50000 * np.sqrt(scene()), 65535).astype(np.uint16)
    (result,) = command.run(cli, write("in.tif", amplitude))
    assert result.min() > 0
    assert result.mean() == pytest.approx(amplitude.mean(), rel=0.05)
    parts = np.minimum(25000 * np.sqrt(scene()), 32767).round()
    (result,) = command.run(cli, write("in.tif", parts * (1 + 1j), dtype="complex_int16"))
    assert result.mean() == pytest.approx(np.mean(2 * parts.astype(float) ** 2), rel=0.05)


@each(DESPECKLERS + VARIANTS)
def test_a_target_60_db_up_leaves_no_trail(cli, command):
    image = speckle((300, 420), 4.4)
    (wanted,) = command.run(cli, write("in.tif", image), "--looks", 4.4)
    image[50, 50] = 1e6
    (found,) = command.run(cli, write("in.tif", image), "--looks", 4.4)
    for trail in (np.s_[45:56, 150:], np.s_[150:, 45:56]):
        assert_close(found[trail], wanted[trail], 0.01)


def stack(path, names=()):
    rows, columns = np.indices(SHAPE)
    bands = [scene(), 30 + columns / 20 + rows / 900, 0.2 * scene()[::-1], rows > 70]
    with rasterio.open(write(path, bands), "r+") as dataset:
        for index, name in enumerate(names, 1):
            dataset.set_band_description(index, name)
    return np.float32(bands)


@some(FILTERS)
@pytest.mark.parametrize("names", [(), ("VV", "incidence angle", "VH", "layover_mask")])
def test_angle_and_mask_bands_are_passed_on(cli, command, names):
    bands = stack("in.tif", names)
    found = command.run(cli, "in.tif")
    assert len(command.report["warnings"]) >= 2
    np.testing.assert_array_equal(found[[1, 3]], bands[[1, 3]])
    with rasterio.open("out.tif") as dataset:
        assert dataset.descriptions == (names or (None,) * 4)
    assert_close(found[2], command.run(cli, write("alone.tif", bands[2]))[0])
    assert_close(found[2], command.run(cli, "in.tif", "--band", 3)[0])


@each(ANALYSES)
def test_angle_and_mask_bands_are_not_analysed(cli, command):
    stack("in.tif")
    command.run(cli, "in.tif")
    assert [band["band"] for band in command.report["bands"]] == [1, 3]
    assert sum("left out" in text for text in command.report["warnings"]) == 2


@some(ALL)
def test_pictures(cli, command):
    grey = np.clip(100 * np.sqrt(scene()), 1, 254).astype(np.uint8)
    command.run(cli, write("rgb.tif", [grey, grey, grey], photometric="RGB"))
    assert any("RGB picture" in text for text in command.report["warnings"])
    wanted = command.run(cli, write("grey.tif", grey))
    with rasterio.open(write("palette.tif", 255 - grey, photometric="palette"), "r+") as dataset:
        dataset.write_colormap(1, {i: (255 - i,) * 3 + (255,) for i in range(256)})
    assert_close(command.run(cli, "palette.tif"), wanted)
    with rasterio.open("palette.tif", "r+") as dataset:
        dataset.write_colormap(1, {i: (i, 97 * i % 256, 57 * i % 256, 255) for i in range(256)})
    assert "colour palette" in cli.fails(1, *command.line("palette.tif"))


def test_decibels_stay_decibels_through_a_chain(cli):
    write("in.tif", 10 * np.log10(scene()) + 35)  # all positive, so only a tag can tell
    cli("despeckle", "in.tif", "once.tif", "--scale", "db")
    assert cli("despeckle", "once.tif", "twice.tif")["bands"][0]["scale"] == "db"
    assert read("twice.tif").mean() == pytest.approx(35, abs=0.3)


def test_values_that_cannot_be_decibels_are_refused(cli):
    write("in.tif", 5000 * scene())
    assert "too large to be db" in cli.fails(1, "despeckle", "in.tif", "out.tif", "--scale", "db")


def test_a_signed_field_has_no_speckle(cli):
    assert "--mode divide" in cli.fails(1, "bkf", write("in.tif", scene() - 1), "out.tif")


@pytest.mark.parametrize("given", ["amplitude", "intensity", "db"])
def test_a_scale_that_the_values_contradict_is_questioned(cli, given):
    intensity = 0.05 * speckle((128, 128), 4)
    write("in.tif", intensity if given == "db" else 10 * np.log10(intensity))
    report = cli("despeckle", "in.tif", "out.tif", "--scale", given, "--looks", 4)
    assert "--scale" in report["warnings"][0]


def test_a_band_name_follows_a_change_of_scale(cli):
    write("in.tif", 10 * np.log10(0.05 * speckle((64, 64), 4)))
    with rasterio.open("in.tif", "r+") as dataset:
        dataset.set_band_description(1, "Sigma0_VV_db")
    cli("multilook", "in.tif", "out.tif", "--spatial", "2x2", "--output-scale", "intensity")
    with rasterio.open("out.tif") as dataset:
        assert dataset.descriptions == ("Sigma0_VV_intensity",)


def test_a_codec_for_pictures_is_a_wrong_call(cli):
    write("in.tif", speckle((64, 64), 4))
    assert "float32" in cli.fails(2, "detrend", "in.tif", "out.tif", "--co", "compress=jpeg")
