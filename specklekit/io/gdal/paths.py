"""Where an input's name leads: a file on disk, a member of an archive, or a variable in either."""

import gzip
import os
import posixpath
import re
import shlex
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

from specklekit.system.errors import DataError

_VARIABLE = re.compile(r'(NETCDF|HDF5|ZARR):(?:"(.+)"|(.+?)):([^:"]+)', re.IGNORECASE)
_SEGMENT = re.compile(r"NITF_IM:(\d+):(.+)", re.IGNORECASE)
_VIRTUAL = re.compile(r"/vsi(zip|tar|gzip)/(?:\{(.+)\}(.*)|(.+))")
_ADDRESS = re.compile(r"(?:(zip|tar|gzip)(?:\+file)?://|file://(?:localhost)?(?=/))(.+)", re.I)
_REMOTE = re.compile(r"^/vsi|^[a-z][a-z0-9+.-]+:/|^\s*<", re.IGNORECASE)
_ARCHIVES = {".zip": "zip", ".tar": "tar", ".tgz": "tar", ".tar.gz": "tar", ".gz": "gzip"}
_DATA = (".tif", ".tiff", ".hgt", ".ntf", ".nitf", ".nc", ".h5", ".hdf5", ".img", ".jp2", ".vrt")
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".pgm")
_DOCUMENTS = (".pdf", ".xml", ".txt", ".html", ".json", ".kml", ".kmz", ".docx", ".csv", *_PICTURES)
_ARCHIVE_ERRORS = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError)
_LISTED = 12
_CONVERT = "convert it with SNAP, to BEAM-DIMAP or GeoTIFF"
_OTHER_PRODUCTS = {
    r"IMG-[HV]{2}-[^/]*(?<!\.tif)|(LED|VOL)-.*": ("a CEOS product, as of ALOS or ALOS-2", _CONVERT),
    r"(DAT|LEA)_01\.001": ("a CEOS product, as of ERS or RADARSAT-1", _CONVERT),
    r"T[SD]X1_SAR_.*\.xml": ("a TerraSAR-X product", f"name a file in IMAGEDATA, or {_CONVERT}"),
    r".*\.(jsf|sdf|s7k|son|JSF|SDF|SON)": ("a sonar's own recording", "export it as XTF"),
}


class NotLocalError(DataError):
    """A name may lead to the network."""


@dataclass(frozen=True)
class Location:
    """A name that is known to be local."""

    path: Path
    #: zip, tar or gzip, with the member's name in the first two.
    archive: str | None = None
    member: str = ""
    #: GDAL's prefix for a part of the file (NETCDF, HDF5, ZARR or NITF_IM), and that part's name.
    part: tuple[str, str] | None = None
    #: The size of each member of the archive.
    members: Mapping[str, int] = field(default_factory=dict, compare=False)

    @property
    def gdal_file(self) -> str:
        """GDAL's name for the file."""
        if not self.member:
            return f"/vsigzip/{self.path}" if self.archive else str(self.path)
        usual = _kind(self.path) == self.archive  # else GDAL must be told where the name ends
        return f"/vsi{self.archive}/{self.path if usual else f'{{{self.path}}}'}/{self.member}"

    @property
    def gdal_name(self) -> str:
        """GDAL's name for the image."""
        return part_name(self.gdal_file, self.part, quoted=True)

    @property
    def size(self) -> int | None:
        """The file's length, which a gzip file does not reliably state."""
        if self.archive:
            return self.members.get(self.member)
        return self.path.stat().st_size

    def read(self, count: int) -> bytes:
        """Return the file's first bytes."""
        if self.path.is_dir():
            return b""
        try:
            if self.archive == "zip":
                with zipfile.ZipFile(self.path) as zipped:
                    return zipped.open(self.member).read(count)
            if self.archive == "tar":
                with tarfile.open(self.path) as tar:
                    stream = tar.extractfile(next(m for m in tar if _tidy(m.name) == self.member))
                    return stream.read(count) if stream else b""
            with gzip.open(self.path) if self.archive else self.path.open("rb") as file:
                return file.read(count)
        except (*_ARCHIVE_ERRORS, RuntimeError, KeyError) as error:  # such as a password
            raise OSError(str(error)) from error

    def sidecars(self, *ends: str) -> list["Location"]:
        """Return the files whose names are this one's with one of these ends, in either case."""
        if self.member:
            wanted = {f"{self.member}{end}".lower() for end in ends}
            names = [name for name in self.members if name.lower() in wanted]
            return [replace(self, member=name, part=None) for name in names]
        paths = [Path(f"{self.path}{spelt}") for end in ends for spelt in (end, end.upper())]
        return [Location(path, self.archive) for path in paths if path.is_file()]

    def beside(self, name: str) -> str:
        """Return GDAL's name for one that is relative to this file's folder."""
        file, part = split_part(name)
        if _REMOTE.search(file) or file.startswith("/"):
            return name
        if self.member:
            member = posixpath.join(posixpath.dirname(self.member), file)
            return replace(self, member=member, part=part).gdal_name
        return Location(self.path.resolve().parent / file, self.archive, part=part).gdal_name


def locate(name: str, top: str) -> Location:
    """Find what GDAL would open under a name. Errors speak of `top`, the input that led here."""
    file, part = (name, None) if os.path.lexists(name) else split_part(name)
    what = f"{top}: " if name == top else f"{top}: it refers to {name}, which "
    return replace(_located(file, what), part=part)


def locate_input(name: str) -> Location:
    """Like `locate`, but also take file:// addresses, ARCHIVE/MEMBER and a bare archive."""
    exists = os.path.lexists(name)
    file, part = (name, None) if exists else split_part(name)
    if not exists and (address := _ADDRESS.fullmatch(file)):
        file = address[2] if address[1] or os.path.lexists(address[2]) else unquote(address[2])
        if address[1]:
            file = f"/vsi{address[1].lower()}/{file.replace('!/', '/').replace('!', '/')}"
    if not _REMOTE.search(file) and (kind := _kind(_outermost(file)[0])):
        envi = kind == "gzip" and Path(file).with_suffix(".hdr").exists()  # it unpacks its own
        file = file if envi or not _outermost(file)[0].is_file() else f"/vsi{kind}/{file}"
    return replace(_located(file, f"{name}: "), part=part)


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr store, and so one file to us."""
    return any(os.path.lexists(path / name) for name in (".zgroup", ".zarray", "zarr.json"))


def unreadable_format(names: Iterable[str]) -> str | None:
    """Name the product that some files belong to, if it is one that is known and not read."""
    bare = [posixpath.basename(name) for name in names]
    for pattern, (product, remedy) in _OTHER_PRODUCTS.items():
        if any(re.fullmatch(pattern, name) for name in bare):
            return f"is {product}, which specklekit cannot read as a whole; {remedy}"
    return None


def split_part(name: str) -> tuple[str, tuple[str, str] | None]:
    """Return the file in a name such as NETCDF:scene.nc:vv, and the part of it."""
    if match := _VARIABLE.fullmatch(name):
        return match[2] or match[3], (match[1].upper(), match[4])
    match = _SEGMENT.fullmatch(name)
    return (match[2], ("NITF_IM", match[1])) if match else (name, None)


def part_name(file: str, part: tuple[str, str] | None, quoted: bool = False) -> str:
    """The reverse of `split_part`."""
    if part is None:
        return file
    if part[0] == "NITF_IM":
        return f"NITF_IM:{part[1]}:{file}"
    return (
        f'{part[0]}:"{file}":{part[1]}' if quoted or ":" in file else f"{part[0]}:{file}:{part[1]}"
    )


def listing(names: list[str]) -> str:
    """Return names as one line from which each can be pasted into a shell."""
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return "  ".join(map(shlex.quote, names[:_LISTED])) + more


def _located(file: str, what: str) -> Location:
    archive, member = None, ""
    if virtual := _VIRTUAL.fullmatch(file):
        archive, file = virtual[1], virtual[2] or virtual[4]
    if _REMOTE.search(file):
        raise NotLocalError(f"{what}is not a local file; pass --allow-network to read it")
    path = Path(file)
    if virtual and archive != "gzip":
        path, member = (path, virtual[3]) if virtual[2] else _outermost(file)
    shown, path = str(path), path.absolute()
    if not archive and is_zarr(path):
        return Location(path)
    if not path.is_file():
        state = "is a folder or a device, not an image file" if path.exists() else "does not exist"
        inside = (file.name for file in path.iterdir()) if path.is_dir() else ()
        raise DataError(f"{what}{unreadable_format(inside) or state}")
    if re.search("[\ud800-\udfff]", str(path)):
        raise DataError(f"{what}has a name that is not UTF-8, which GDAL cannot open; rename it")
    if not path.stat().st_size:
        raise DataError(f"{what}is empty")
    if archive in (None, "gzip"):
        return Location(path, archive)
    members = _members(path, archive, what)
    member = _tidy(member) or _only_image(members, shown, what)
    if member not in members:
        raise DataError(f"{what}is not in its archive")
    return Location(path, archive, member, members=members)


def _outermost(file: str) -> tuple[Path, str]:
    """Split a name at the first file along it; the rest may name a member of that."""
    path = Path(file)
    found = next((parent for parent in path.parents if parent.is_file()), None)
    return (found, path.relative_to(found).as_posix()) if found else (path, "")


def _kind(path: Path) -> str | None:
    name = path.name.lower()
    return next((kind for end, kind in _ARCHIVES.items() if name.endswith(end)), None)


def _tidy(member: str) -> str:
    return posixpath.normpath(member.strip("/") or ".").removeprefix("./").rstrip(".")


def _members(path: Path, archive: str | None, what: str) -> dict[str, int]:
    try:
        if archive == "zip":
            with zipfile.ZipFile(path) as zipped:
                found = [(m.filename, m.file_size) for m in zipped.infolist() if not m.is_dir()]
        else:
            with tarfile.open(path) as tar:
                found = [(_tidy(m.name), m.size) for m in tar if m.isfile()]
    except (*_ARCHIVE_ERRORS, ValueError, NotImplementedError) as error:
        raise DataError(f"{what}is truncated or damaged: it is no whole {archive} file") from error
    if len(members := dict(found)) < len(found):  # GDAL might read the one that was not checked
        raise DataError(f"{what}holds two files of one name; unpack it")
    return members


def _only_image(members: Mapping[str, int], shown: str, what: str) -> str:
    """Return an archive's one image. A picture beside another image is only a preview."""
    names = [name for name in members if not posixpath.basename(name).startswith(".")]
    headed = {name[:-4] for name in names if name.lower().endswith((".hdr", ".xml"))}
    raw = (".bil", ".bsq", ".bip", ".dat", ".bin", ".slc", ".raw", "")
    data = [
        name
        for name in names
        for stem, end in [posixpath.splitext(name)]
        if end.lower() in _DATA or (end.lower() in raw and {name, stem} & headed)
    ]
    pictures = [name for name in names if name.lower().endswith(_PICTURES)]
    images = data or pictures
    if not data and (product := unreadable_format(names)):
        raise DataError(f"{what}{product}")
    if not images:
        raise DataError(f"{what}holds no image, and is no product that specklekit knows")
    largest = max(names, key=members.__getitem__)
    if (
        len(images) == 1
        and largest != images[0]
        and members[largest] > 4 * members[images[0]]
        and not largest.lower().endswith(_DOCUMENTS)
    ):
        raise DataError(
            f"{what}holds {posixpath.basename(largest)}, which cannot be read, and what seems only "
            f"a preview of it; to read that, name it: {listing([f'{shown}/{images[0]}'])}"
        )
    if len(images) > 1:
        choices = listing([f"{shown}/{name}" for name in images])
        raise DataError(f"{what}holds several images; name one: {choices}")
    return images[0]
