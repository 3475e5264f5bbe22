"""Random access to a member of a zip, and how much of it is inflated for that."""

import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from specklekit import DataError
from specklekit.io.products.sentinel1 import zip_seeking
from tests.io.products.sentinel1 import building

DATA = np.random.default_rng(0).integers(0, 9, 60_000, np.uint8).tobytes() + bytes(40_001)
METHODS = pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for name, size in (("_CHUNK", 1000), ("_FEED", 128), ("_TAIL", 5000)):
        monkeypatch.setattr(zip_seeking, name, size)


def member(folder, method, **changes):
    path = building.write_zip(folder / "a.zip", {"a": DATA}, compression=method)
    with zipfile.ZipFile(path) as archive:
        (entry,) = archive.infolist()
    for name, value in changes.items():
        setattr(entry, name, value)
    return zip_seeking.Member(path, entry, "a")


@METHODS
@given(st.lists(st.tuples(st.integers(0, 101_000), st.integers(0, 9000)), max_size=20))
def test_reads_in_any_order_give_the_members_bytes(tmp_path, method, reads):
    with member(tmp_path, method) as stream:
        for offset, size in reads:
            stream.seek(offset)
            assert stream.read(size) == DATA[offset : offset + size]


@METHODS
def test_a_wrong_checksum_is_found_by_a_read_that_comes_near_the_end(tmp_path, method):
    with member(tmp_path, method, CRC=1) as stream:
        assert stream.read(50_000) == DATA[:50_000]
        stream.seek(96_000)
        with pytest.raises(DataError, match="checksum"):
            stream.read(1)


def test_a_member_that_is_shorter_than_its_entry_says_is_refused(tmp_path):
    stream = member(tmp_path, zipfile.ZIP_DEFLATED, file_size=200_000)
    with stream, pytest.raises(DataError, match="ends early"):
        stream.read()


@pytest.mark.parametrize(
    ("command", "passes"),
    [
        ("calibrate", 1.1),
        ("despeckle --method lee", 2.5),
        ("despeckle --method lee --region 100 0 300 64", 0.15),
    ],
)
def test_how_often_a_scene_is_inflated(cli, monkeypatch, command, passes):
    """Once to filter, and at most once more to sample."""
    values = building.grd_speckle((12_000, 256))
    monkeypatch.setattr(
        zip_seeking, "_CHUNK", 80_000
    )  # as in a real one, the tables fit in a chunk
    monkeypatch.setattr(zip_seeking, "_CHUNKS_PER_STATE", 1)
    monkeypatch.setattr(zip_seeking, "_FEED", 1 << 16)
    product = building.write_zip("in.zip", building.grd({"VV": values}))
    inflate, chunks = zip_seeking.Member._inflate, []

    def counted(self, state):
        chunks.append(state.chunk)
        return inflate(self, state)

    monkeypatch.setattr(zip_seeking.Member, "_inflate", counted)
    command, *options = command.split()
    cli(command, product, "out.tif", *options, "--threads", 1)
    size = len(building.tiff(values))
    assert 0 < len(chunks) * 80_000 < passes * size
