import numpy as np
import pytest
import rasterio
import xarray
from rasterio.transform import from_origin

from tests.support import read, write


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("segment", [64, 45])
def test_layout_units_and_parseval(cli, segment):
    rows, columns = np.indices((400, 500))
    image = 7 + 3 * np.cos(2 * np.pi * (5 * rows - 9 * columns) / segment) + noise(rows.shape)
    write("in.tif", image, crs="EPSG:32631", transform=from_origin(5e5, 5e6, 10, 20))
    cli("spectrum", "in.tif", "out.tif", "--segment", segment)
    with rasterio.open("out.tif") as out:
        density, steps, centre = out.read(1), out.res, out.xy(segment // 2, segment // 2)
        assert out.descriptions == ("density", "standard_error")
    assert steps == pytest.approx([2 * np.pi / segment / 10, 2 * np.pi / segment / 20])
    assert centre == pytest.approx([0, 0], abs=1e-9)
    assert density.sum() * np.prod(steps) == pytest.approx(image.var(), rel=0.01)
    assert density[segment // 2 + 5, segment // 2 - 9] == pytest.approx(density.max())


def test_coherence_of_a_moving_sum_follows_its_closed_form(cli):
    white = noise((1027, 1024))
    write("in.tif", sum(white[i : i + 1024] for i in range(4)))  # rows β apart share 4 − β terms
    cli("spectrum", "in.tif", "out.nc", "--plot", "out.png")
    with xarray.open_dataset("out.nc") as data:
        found = data.coherence_between_rows.mean("k_col")[:5]
        np.testing.assert_allclose(found, (np.array([3, 2, 1, 0, 0]) / 4) ** 2, atol=0.01)
        assert data.coherence_between_columns.mean() < 0.01
        assert data.k_row.units == "rad/pixel"
        assert data.density_along_rows.sum() * np.diff(data.k_col)[0] == pytest.approx(4, rel=0.02)


def test_power_transfer_is_the_filters_response(cli):
    white = noise((512, 512))
    write("in.tif", white + 0.5 * np.roll(white, 1, axis=1))
    cli(
        "spectrum",
        "in.tif",
        "out.nc",
        "--reference",
        write("white.tif", white),
        "--plot",
        "out.pdf",
    )
    with xarray.open_dataset("out.nc") as data:
        wanted = 10 * np.log10((1.25 + np.cos(data.k_col)) / 1.25)
        np.testing.assert_allclose(data.power_transfer_db_along_rows, wanted, atol=0.05)
        np.testing.assert_allclose(data.power_transfer_db_along_columns, 0, atol=0.3)


def test_each_band_has_its_own_spectrum(cli):
    write("in.tif", [noise((200, 200)), 3 * noise((200, 200), 1)])
    cli("spectrum", "in.tif", "out.tif")
    cli("spectrum", "in.tif", "out.nc")
    assert read("out.tif", 3).sum() / read("out.tif", 1).sum() == pytest.approx(9, rel=0.05)
    with xarray.open_dataset("out.nc") as data:
        np.testing.assert_allclose(data.density.sel(band=2), read("out.tif", 3), rtol=1e-6)
