"""Searching a folder. Whatever looks like a scene is either taken, or skipped for a reason."""

import bisect
import contextlib
import logging
import os
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from specklekit.batch.state.run_log import STATE_FOLDER, receipt_of
from specklekit.io.gdal.paths import is_zarr, unreadable_format
from specklekit.io.products import is_product
from specklekit.parameters.base import GEOTIFF

log = logging.getLogger(__name__)

#: What counts as a scene in a folder.
Search = Literal["images", "products", "both"]

_OTHER_IMAGES: tuple[str, ...] = (".nc", ".nc4", ".h5", ".hdf5", ".hdf", ".jp2", ".ntf", ".nitf")
_OTHER_IMAGES += (".vrt", ".tar", ".tgz", ".tar.gz", ".tif.gz", ".tiff.gz", ".gtiff", ".dim")
_OTHER_IMAGES += (".n1", ".e1", ".e2", ".img", ".cos", ".slc", ".rslc", ".mli", ".pix", ".ers")
_COMPANION = re.compile(
    r"(?i)(?:^|[_.-])(?:dem|dsm|elevation|(?:inc|ls)_map|lia|linci|number_of_looks|rtc_anf\w*"
    r"|(?:(?:projected|local|ellipsoid)_?)*inc(?:idence|ident)?_?angle\w*|scattering_?area"
    r"|gamma_?sigma_?ratio|(?:layover_?shadow_?|data_?)?mask|(?P<vague>area|angle|date|rgb))"
    r"(?:_[FU]\w\w[DQ][AD][RL])?$"  # JAXA's mosaics end with their mode
)
_POLARISED = re.compile(r"(?i)(?<![a-z])[hv]{2}(?![a-z])")
_UNFINISHED = (".part", ".partial", ".crdownload", ".download", ".incomplete", ".tmp")


@dataclass(frozen=True)
class Input:
    """A scene, named so that a process in any working folder can open it."""

    name: str
    path: Path  # the file that holds it, or a product's folder
    stem: str


@dataclass(frozen=True)
class Skipped:
    """A file that is no scene of this run. The user should hear of it unless it is `expected`."""

    path: Path
    reason: str
    expected: bool = False


def scenes_at(path: Path, out_dir: Path, search: Search) -> Iterator[Input | Skipped]:
    """Yield a file, or what lies at any depth in a folder."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path's method raises for a name that is too long
        yield scene_of(path)
    elif is_zarr(path) or (search != "images" and is_product(path)):
        yield scene_of(Path(os.path.abspath(path)))  # noqa: PTH100 - "." has a name, and a link keeps its own
    else:
        yield from _searched(path.resolve(), out_dir, search)


def passed_over_in(out_dir: Path) -> Iterator[Skipped]:
    """Yield the images in the run's own output folder that no run there has written."""
    for file in sorted(out_dir.rglob("*.[Tt][Ii][Ff]*")):
        hidden = any(part.startswith(".") for part in file.relative_to(out_dir).parts)
        if file.suffix.lower() in GEOTIFF and not hidden and not receipt_of(out_dir, file).exists():
            yield Skipped(file, "lies in the output folder, which is searched only if it is named")


def companions(inputs: list[Input]) -> dict[Input, Skipped]:
    """Return the DEMs, angles and masks that terrain-correction services put beside backscatter."""
    found = {input: _COMPANION.search(input.stem) for input in inputs}
    scenes = sorted(str(input.path) for input, match in found.items() if not match)
    polarised = [name for name in scenes if _POLARISED.search(Path(name).stem)]
    skipped = {}
    for input, match in found.items():
        if match:
            start = str(input.path.parent / f"{input.stem[: match.start()]}*")[:-1]
            beside = polarised if match["vague"] else scenes  # bay_area.tif may well be a scene
            if any(name.startswith(start) for name in beside[bisect.bisect(beside, start) :][:1]):
                reason = "is named like a DEM, an angle or a mask; name it alone to process it"
                skipped[input] = Skipped(input.path, reason, expected=True)
    return skipped


def _searched(top: Path, out_dir: Path, search: Search) -> Iterator[Input | Skipped]:
    output_folders: list[Path] = []
    for parent, folders, files in os.walk(top, onerror=_warn_of_folder):
        if parent != str(top) and STATE_FOLDER in folders:
            output_folders.append(Path(parent))
        inner = [Path(parent, name) for name in sorted(folders) if not name.startswith(".")]
        if out_dir in inner:
            inner.remove(out_dir)
            yield from passed_over_in(out_dir)
        for store in list(filter(is_zarr, inner)):
            inner.remove(store)
            yield Skipped(store, "is not searched for; name Zarr stores with a pattern")
        unpacked = {_stem(f): f for f in inner if search != "images" and is_product(f)}
        inner = [folder for folder in inner if folder not in unpacked.values()]
        for link in filter(Path.is_symlink, inner):
            if not (link.resolve().is_relative_to(top) or link.resolve() == out_dir):
                yield Skipped(link, "is a link to a folder, which is searched only if it is named")
        # SNAP's .dim file speaks for the pixels in its folder.
        owned = {Path(parent, name).with_suffix(".data") for name in files if name.endswith(".dim")}
        folders[:] = [f.name for f in inner if f not in owned]
        found = []
        for file in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            if not (item := _judged(file, search)):
                continue
            if any(receipt_of(folder, file).exists() for folder in output_folders):
                item = Skipped(file, "is the result of an earlier run", expected=True)
            elif file.suffix.lower() == ".zip" and (twin := unpacked.get(_stem(file))):
                if _is_unpacked_whole(file, twin):
                    item = Skipped(file, f"is the same scene as {twin.name}", expected=True)
                else:
                    yield Skipped(unpacked.pop(_stem(file)), f"lacks parts of {file.name}")
            found.append(item)
        yield from (*map(scene_of, unpacked.values()), *found)


def _judged(file: Path, search: Search) -> Input | Skipped | None:
    """Return None for a file that does not look like a scene."""
    suffix = file.suffix.lower()
    if suffix in GEOTIFF:
        if search == "products":
            return Skipped(file, "is a plain image, and this run takes only products")
        return scene_of(file)
    if suffix in _UNFINISHED:
        looks_like_one = file.stem.lower().endswith((*GEOTIFF, *_OTHER_IMAGES, ".zip", ".xtf"))
        return Skipped(file, "has not finished downloading") if looks_like_one else None
    # A zip that was cut short may have been any product, so it must fail as one.
    if is_product(file) or (suffix == ".zip" and not zipfile.is_zipfile(file)):
        if search == "images":
            return Skipped(file, "is a product; name it, or give calibrate in the recipe's [input]")
        return scene_of(file)
    names = [m.filename for m in _members(file)] if suffix == ".zip" else [file.name]
    if any(name.lower().endswith((*GEOTIFF, *_OTHER_IMAGES)) for name in names):
        return Skipped(file, f"is not searched for; name such files with a pattern, as '*{suffix}'")
    # The images that an XML file describes are judged by themselves.
    product = suffix != ".xml" and unreadable_format(names)
    return Skipped(file, product) if product else None


def _members(path: Path) -> list[zipfile.ZipInfo]:
    with (
        contextlib.suppress(OSError, ValueError, zipfile.BadZipFile),
        zipfile.ZipFile(path) as file,
    ):
        return [member for member in file.infolist() if not member.is_dir()]
    return []


def _is_unpacked_whole(archive: Path, folder: Path) -> bool:
    sizes = {(file.name, file.stat().st_size) for file in folder.rglob("*") if file.is_file()}
    needed = (m for m in _members(archive) if m.filename.endswith((".xml", *GEOTIFF)))
    return all((m.filename.rpartition("/")[2], m.file_size) in sizes for m in needed)


def _warn_of_folder(error: OSError) -> None:
    log.warning("%s: cannot be searched: %s", error.filename, error.strerror)


def scene_of(path: Path) -> Input:
    """Return a file as a scene. A link keeps its own name, which its owner wants on the outputs."""
    path = Path(os.path.realpath(path.parent), path.name)
    return Input(str(path), path, _stem(path))


def _stem(path: Path) -> str:
    """Return the name that outputs take: a product has one, however it is packed or named."""
    if path.name.lower() == "manifest.safe":
        path = path.parent
    name = path.name if os.path.isdir(path) else path.stem  # noqa: PTH112
    if path.suffix.lower() == ".gz":
        name = Path(name).stem
    return re.sub(r"(?i)(?<=.)\.safe$", "", name)
