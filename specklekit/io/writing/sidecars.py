"""The files beside an image that GDAL reads with it: statistics, overviews, masks and places."""

import os
from pathlib import Path

_APPENDED = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".msk.aux.xml", ".aux")
_WORLD_FILES = {
    ".tif": (".tfw", ".tifw", ".wld"),
    ".tiff": (".tfw", ".tiffw", ".wld"),
    ".png": (".pgw", ".pngw", ".wld"),
    ".jpg": (".jgw", ".jpgw", ".wld"),
    ".jpeg": (".jgw", ".jpegw", ".wld"),
}
#: GDAL prefers these to the RPCs within a GeoTIFF.
RPC_FILES = (".rpb", "_rpc.txt", ".rpc")
_OTHER_IMAGES = (".ntf", ".nitf", ".jp2", ".img", ".til", ".vrt", ".bmp", ".gif", ".bil")


def appended(image: Path) -> list[Path]:
    """Return the sidecars whose names begin with the image's whole name."""
    return _existing(image.parent, image.name, _APPENDED)


def by_stem(image: Path) -> list[Path]:
    """Return the sidecars that replace the image's extension, and so could be a namesake's."""
    ends: tuple[str, ...] = _WORLD_FILES.get(image.suffix.lower(), ())
    if ".tfw" in ends:
        ends += (*RPC_FILES, ".imd")
    return _existing(image.parent, image.stem, ends)


def namesakes(image: Path, sidecar: Path) -> list[Path]:
    """Return the other images beside `image` that a sidecar of `by_stem` could belong to."""
    end = sidecar.name[len(image.stem) :].lower()
    kinds = tuple(kind for kind, ends in _WORLD_FILES.items() if end in ends)
    if end == ".wld" or not kinds:
        kinds = (*_WORLD_FILES, *_OTHER_IMAGES)
    found = _existing(image.parent, image.stem, kinds)
    return [path for path in found if not (image.exists() and _same(path, image))]


def following(image: Path, new: Path) -> dict[Path, Path]:
    """Return each sidecar of `image` with the name under which GDAL would find it for `new`."""
    names = {path: new.name + path.name[len(image.name) :] for path in appended(image)}
    for path in by_stem(image):
        end = path.name[len(image.stem) :]
        if end.lower().endswith(("w", ".wld")) and new.suffix.lower() != image.suffix.lower():
            end = ".wld" if f"{new.stem}.wld" not in names.values() else end
        names[path] = new.stem + end
    return {path: new.with_name(name) for path, name in names.items()}


def _existing(folder: Path, start: str, ends: tuple[str, ...]) -> list[Path]:
    found: list[Path] = []
    for end in ends:
        for path in (folder / f"{start}{end}", folder / f"{start}{end.upper()}"):
            # lexists is false, not an error, for a name that is too long.
            if os.path.lexists(path) and not (found and _same(path, found[-1])):
                found.append(path)
    return found


def _same(one: Path, other: Path) -> bool:
    """Whether two spellings are one entry, as on a file system that ignores case."""
    return os.path.samestat(one.lstat(), other.lstat())
