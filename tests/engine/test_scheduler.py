"""The block engine."""

from types import SimpleNamespace

import numpy as np
import pytest

from specklekit.engine.scheduler import Engine
from specklekit.io.gdal.source import DatasetSource
from specklekit.methods.common.block_filter import BlockFilter
from tests.support import speckle, write


class _Twice(BlockFilter):
    halo, block = (2, 2), (32, 32)

    def __init__(self):
        self.origins = []

    def __call__(self, padded, origin):
        self.origins.append(origin)
        return np.stack([self.core(padded), 2 * self.core(padded)])


def test_blocks_without_a_valid_pixel_are_not_filtered(tmp_path):
    image = np.full((96, 90), np.nan, np.float32)
    image[40:64, 60:70] = speckle((24, 10), 4)
    method, result = _Twice(), np.zeros((2, *image.shape))
    with DatasetSource(str(write(tmp_path / "in.tif", image))) as source:
        for (row, column), values in Engine(1, 1 << 30).apply(source.bands[0], method, "stored"):
            result[:, row : row + 32, column : column + 32] = values
    np.testing.assert_array_equal(result, [image, 2 * image])
    assert method.origins == [(0, 0), (32, 32), (32, 64)]  # the first shows the result's shape


@pytest.mark.parametrize(
    ("memory", "block_height", "rows"), [(1024, 1, 512), (512, 1, 256), (512, 256, 512)]
)
def test_a_row_of_blocks_of_a_file_in_strips_fits_in_the_cache(memory, block_height, rows):
    engine, shape = Engine(1, memory << 20), (1024, 25_000)
    grid = SimpleNamespace(shape=shape)
    engine.make_room_for(SimpleNamespace(grid=grid, row_bytes=120_000, block_height=block_height))
    assert {box.height for box in engine.scan(shape, lambda box: box, "", halo=(16, 16))} == {rows}
