import numpy as np
import pytest
import rasterio
import xarray

from tests.support import speckle, write

PLANES = {"debias-spectrum": "density", "spectrum": "density", "acf": "acf"}


@pytest.mark.parametrize("command", PLANES)
@pytest.mark.parametrize("bands", [1, 2])
def test_gdal_finds_each_value_of_a_netcdf_at_its_own_coordinates(cli, command, bands):
    rows, columns = np.indices((200, 200))
    waves = 1 + 0.5 * np.cos(rows / 3 + columns / 2)
    write("in.tif", waves * speckle((bands, 200, 200), 4))
    for name in ("out.nc", "out.tif"):
        cli(command, "in.tif", name, "--pixel-size", 10, 4)
    with xarray.open_dataset("out.nc") as data:
        assert data.Conventions.startswith("CF-")
        wanted = data[PLANES[command]].load()
    down, across = wanted.dims[-2:]
    first = wanted.sel(band=1) if bands > 1 else wanted
    for name in ("out.tif", f"NETCDF:out.nc:{PLANES[command]}"):
        with rasterio.open(name) as file:
            x, y = file.xy(*np.indices(file.shape).reshape(2, -1))
            places = {down: xarray.DataArray(y), across: xarray.DataArray(x)}
            there = first.sel(places, method="nearest", tolerance=1e-6)
            np.testing.assert_allclose(file.read(1).ravel(), there, rtol=1e-5, atol=1e-7)
