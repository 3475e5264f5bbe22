import numpy as np
import pytest
from rasterio.transform import from_origin

from tests.support import read, real_image, speckle, write


def band(cli, *arguments):
    return cli("info", *arguments)["bands"][0]


@pytest.mark.parametrize(
    ("looks", "correlation"), [(1, 0), (1, 0.38), (2.5, 0.2), (4, 0.38), (4, 0.8)]
)
def test_looks_and_correlation_hold_among_waves(cli, looks, correlation):
    cli("simulate", "sea", "sea.tif", "--looks", looks, "--correlation", correlation, "--seed", 11)
    found = band(cli, "sea.tif")
    assert found["looks"] == pytest.approx(looks, rel=0.05)
    assert found["speckle_correlation"] == pytest.approx([correlation] * 2, abs=0.03)


@pytest.mark.parametrize("looks", [1, 4, 12])
@pytest.mark.parametrize("targets", [120, 1500])
def test_looks_hold_among_edges_and_bright_targets(cli, looks, targets):
    random = np.random.default_rng(looks)
    scene = np.kron(10 ** random.uniform(-1, 1, (9, 7)), np.ones((71, 93)))
    scene[tuple(random.integers(0, 630, (2, targets)))] *= 10 ** random.uniform(2, 6, targets)
    write("fields.tif", scene * speckle(scene.shape, looks))
    assert band(cli, "fields.tif")["looks"] == pytest.approx(looks, rel=0.05)


def test_correlation_is_told_apart_by_axis(cli):
    white = speckle((513, 512), 2)
    write("tall.tif", white[1:] + white[:-1])  # a(1) is 1/2 between rows, and there are 4 looks
    found = band(cli, "tall.tif")
    assert found["speckle_correlation"] == pytest.approx([0.5, 0], abs=0.02)
    assert found["looks"] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("name", "looks", "correlation"),
    [("products/s1_grd_ships.tif", 4.8, [0.44, 0.63]), ("reference/lely_single_look.tif", 1, None)],
)
def test_real_looks(cli, name, looks, correlation):
    found = band(cli, real_image(name), "--scale", "amplitude")
    assert found["looks"] == pytest.approx(looks, rel=0.15)
    assert not correlation or found["speckle_correlation"] == pytest.approx(correlation, abs=0.04)


@pytest.mark.parametrize(
    ("convert", "scale", "doubt"),
    [
        (lambda x: x, "intensity", None),
        (lambda x: np.round(100 * np.sqrt(x)).astype(np.uint16), "amplitude", None),
        (lambda x: 10 * np.log10(x) - 15, "db", None),
        (lambda x: x - 1, "field", None),
        (np.sqrt, "amplitude", None),
        (lambda x: 10 * np.log10(x) + 40, "db", None),
        (lambda x: 100 * np.log10(x) + 200, "intensity", "distributed like dB"),
    ],
)
def test_scale_is_guessed_and_doubts_are_voiced(cli, convert, scale, doubt):
    report = cli("info", write("in.tif", convert(speckle((256, 256), 4))))
    assert report["bands"][0]["scale"] == scale
    assert [doubt in text and "--scale" in text for text in report["warnings"]] == [True] * bool(
        doubt
    )


def test_tags_outrank_values(cli):
    write("in.tif", np.sqrt(speckle((256, 256), 4)), tags={"units": "Amplitude"})
    found = band(cli, "in.tif")
    assert (found["scale"], round(found["looks"])) == ("amplitude", 4)
    assert "units" in found["scale_reason"]


def test_text_gives_spacing_and_valid_share(cli):
    image = speckle((100, 200), 4)
    image[:25] = np.nan
    write("in.tif", image, crs="EPSG:32631", transform=from_origin(5e5, 5e6, 10, 20))
    text = cli.attempt("info", "in.tif").out
    assert "20 m between rows, 10 m between columns" in text
    assert "75.0%" in text
    assert read("in.tif").shape == tuple(band(cli, "in.tif")["size"])
