"""A large image is checked on several threads, and a fault in any of their runs must be caught."""

import numpy as np
import pytest
import rasterio

from specklekit.image.grid import Grid
from specklekit.io.writing.geotiff import GeoTiffWriter
from specklekit.system.errors import DataError


@pytest.mark.parametrize("wrong", [0, np.nan])
@pytest.mark.parametrize("block", [0, 5, 9])
def test_a_block_that_the_disk_lost_is_caught_by_any_reader(tmp_path, monkeypatch, block, wrong):
    draft = tmp_path / "draft.tif"
    writer = GeoTiffWriter(tmp_path / "out.tif", draft, Grid((2560, 256)), 1, threads=3)
    values = np.random.default_rng(0).uniform(1, 2, (256, 256))
    for row in range(0, 2560, 256):
        writer.write(1, (row, 0), values)
    read_back = writer._read_back

    def damage_first():
        with rasterio.open(draft, "r+") as file:
            pixel = (256 * block, 256 * block + 1), (0, 1)
            file.write(np.full((1, 1), wrong, np.float32), 1, window=pixel)
        read_back()

    monkeypatch.setattr(writer, "_read_back", damage_first)
    with pytest.raises(DataError, match="reads back differently"):
        writer.finish({})
