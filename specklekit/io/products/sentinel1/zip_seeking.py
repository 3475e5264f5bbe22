"""Reading anywhere in a member of a zip, without unpacking it.

A deflated stream can only be decoded from its start. The decoder's state is therefore saved at
intervals as it advances, and a later read resumes from the nearest saved state.
"""

import io
import struct
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from zlib_ng import zlib_ng as zlib

from specklekit.system.errors import DataError

_CHUNK = 1 << 20
_CHUNKS_KEPT = 5
_CHUNKS_PER_STATE = 8  # a saved state takes 40 KiB
_FEED = 1 << 18
#: A reader that comes this near the end goes on to it, so that the checksum can be compared.
_TAIL = 32 << 20
_LOCAL_HEADER = struct.Struct("<4s22xHH")


class _State(NamedTuple):
    """A decoder that is about to produce a chunk, and where its input goes on in the zip."""

    chunk: int
    decoder: Any
    offset: int


class Member(io.RawIOBase):
    """A stored or deflated member, as a file. One thread may use it at a time."""

    def __init__(self, path: Path, entry: zipfile.ZipInfo, name: str):
        self._name, self._entry, self._position = name, entry, 0
        self._file = path.open("rb")
        if entry.flag_bits & 1:
            raise DataError(f"{name}: is encrypted; unzip the product first")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DataError(f"{name}: is not compressed with deflate; unzip the product first")
        self._file.seek(max(entry.header_offset, 0))
        header = self._file.read(_LOCAL_HEADER.size).ljust(_LOCAL_HEADER.size)
        signature, *lengths = _LOCAL_HEADER.unpack(header)
        if signature != b"PK\x03\x04":
            raise self._damage("it is not where the zip's index says")
        self._start = self._file.tell() + sum(lengths)
        self._states = [_State(0, zlib.decompressobj(-zlib.MAX_WBITS), self._start)]
        self._cursor: _State | None = None
        self._chunks: dict[int, bytes] = {}
        self._checked, self._checksum = 0, 0  # the chunks that are in the checksum so far

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._entry.file_size)[whence]
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        end = self._entry.file_size
        end = end if size is None or size < 0 else min(end, self._position + size)
        parts = []
        while self._position < end:
            index, skip = divmod(self._position, _CHUNK)
            parts.append(self._chunk(index)[skip : skip + end - self._position])
            self._position += len(parts[-1])
        return b"".join(parts)

    def readall(self) -> bytes:
        return self.read()

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()

    def _chunk(self, index: int) -> bytes:
        data = self._chunks.pop(index, None) or self._decode(index)
        self._chunks[index] = data  # the most recently used is last
        if len(self._chunks) > _CHUNKS_KEPT:
            # GDAL keeps coming back to the TIFF's table of strips, which is at one end.
            ends = 0, (self._entry.file_size - 1) // _CHUNK
            del self._chunks[next(kept for kept in self._chunks if kept not in ends)]
        if 0 < self._entry.file_size - self._checked * _CHUNK <= _TAIL:
            self._decode((self._entry.file_size - 1) // _CHUNK)
        return data

    def _decode(self, index: int) -> bytes:
        """Return a chunk, after passing any before it that the checksum has not yet seen."""
        if self._entry.compress_type == zipfile.ZIP_STORED:
            for at in range(min(index, self._checked), index + 1):
                self._file.seek(self._start + at * _CHUNK)
                data = self._verified(at, self._file.read(self._length(at)))
            return data
        saved = self._states[min(index // _CHUNKS_PER_STATE, len(self._states) - 1)]
        state, self._cursor = self._cursor, None  # an error leaves the decoder in no known state
        if state is None or not saved.chunk <= state.chunk <= index:
            state = saved._replace(decoder=saved.decoder.copy())
        while state.chunk <= index:
            data, state = self._inflate(state)
            if state.chunk == len(self._states) * _CHUNKS_PER_STATE:
                self._states.append(state._replace(decoder=state.decoder.copy()))
        self._cursor = state
        return data

    def _inflate(self, state: _State) -> tuple[bytes, _State]:
        index, decoder, offset = state
        parts, wanted = [], self._length(index)
        while wanted and not decoder.eof:
            self._file.seek(offset)
            feed = self._file.read(_FEED)
            try:
                parts.append(decoder.decompress(feed, wanted))
            except zlib.error as error:  # type: ignore[misc]  # its stub is wrong
                raise self._damage("it cannot be decompressed") from error
            if not (feed or parts[-1]):
                break
            offset += len(feed) - len(decoder.unconsumed_tail)
            wanted -= len(parts[-1])
        return self._verified(index, b"".join(parts)), _State(index + 1, decoder, offset)

    def _verified(self, index: int, data: bytes) -> bytes:
        if len(data) != self._length(index):
            raise self._damage("it ends early")
        if index == self._checked:
            checksum = zlib.crc32(data, self._checksum)
            if (index + 1) * _CHUNK >= self._entry.file_size and checksum != self._entry.CRC:
                raise self._damage("its checksum is wrong")
            self._checked, self._checksum = index + 1, checksum
        return data

    def _length(self, index: int) -> int:
        return min(_CHUNK, self._entry.file_size - index * _CHUNK)

    def _damage(self, symptom: str) -> DataError:
        return DataError(f"{self._name}: is corrupt in the zip: {symptom}; download it again")
