"""Opening a Sentinel-1 product: choose its images, check them, and lay them on one grid."""

import contextlib
import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from specklekit.image.grid import Grid
from specklekit.io.products.base import Image, Product, Request
from specklekit.io.products.sentinel1 import MANIFEST, description
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.archive import open_contents
from specklekit.io.products.sentinel1.borders import CLEAN_SINCE
from specklekit.io.products.sentinel1.bursts import Layout, burst_timings
from specklekit.io.products.sentinel1.catalogue import Catalogue
from specklekit.io.products.sentinel1.geolocation import Geolocation
from specklekit.io.products.sentinel1.images import Joined, Stored
from specklekit.io.products.sentinel1.measurement import Measurement
from specklekit.io.products.sentinel1.sensor import read_sensor
from specklekit.io.products.tags import iso, product_tags
from specklekit.io.products.xml import Node
from specklekit.system.errors import DataError

_SMALLEST_TIFF = 8  # its header alone


def open_product(path: Path, request: Request) -> Product:
    """Open a zip, a SAFE folder or its manifest."""
    contents = open_contents(path, request.name)
    manifest = contents.xml(MANIFEST) if MANIFEST in contents.sizes else None
    _check_level(request, manifest)
    catalogue = Catalogue(contents)
    imagettes = catalogue.imagettes(manifest)
    listed = {"imagettes": imagettes} if imagettes and request.describing else {}
    if listed and not request.imagette:
        facts = description.describe(contents.title, manifest, []) | listed
        return Product(Grid((0, 0)), [], "complex_int16", facts)
    _check_imagette(request, imagettes)
    tiffs, unannotated = catalogue.choose(request)
    with contextlib.ExitStack() as resources:
        stored = [_open(a, file, resources) for a, file in tiffs.items() if not _lack(a, file)]
        if unannotated or not tiffs:
            which = f" (annotation/{unannotated[0].stem}.xml)" if unannotated else ""
            remedy = "; --polarisation or --swath can choose another image" if stored else ""
            raise DataError(f"{request.name}: an annotation is missing{which}{remedy}")
        warnings = _left_out(request, tiffs)
        if absent := catalogue.absent(manifest, request):
            warnings.append(
                f"lacks {', '.join(absent)}, which its manifest lists; if that is meant, "
                "name what is there with --polarisation or --swath"
            )
        annotations = [image.annotation for image in stored] or list(tiffs)
        images, location = _lay_out(request, annotations, stored)
        grid, facts = location.grid(), description.describe(contents.title, manifest, annotations)
        with contextlib.suppress(DataError):  # its control points can still place it
            grid = replace(grid, sensor=read_sensor(*location.first, grid.shape[0]))
        facts |= _part_facts(request, annotations[0])
        if request.describing:
            facts |= {"size": grid.shape} | description.noise_facts(annotations) | listed
        for image in images:
            image.spacing = location.spacing
        if not request.keep_borders and _has_dark_borders(facts):
            for scene in stored:
                scene.masks_borders = not scene.annotation.is_denoised
            facts["borders"] = "masked"
        tiles = [image.measurement for image in stored]
        return Product(
            grid,
            images,
            tiles[0].dtype
            if tiles
            else "uint16"
            if annotations[0].kind == "GRD"
            else "complex_int16",
            facts,
            product_tags(facts),
            level_grid=location.grid(level=True),
            parts=("swath", "burst" if annotations[0].is_tops else "imagette"),
            warnings=warnings + _uneven(annotations),
            row_bytes=max((tiff.row_bytes for tiff in tiles), default=0),
            block_height=max((tiff.block_height for tiff in tiles), default=1),
            resources=resources.pop_all(),
        )


def _has_dark_borders(facts: dict[str, Any]) -> bool:
    if facts["product_type"] != "GRD" or facts["mode"] not in ("IW", "EW"):
        return False
    if re.fullmatch(r"\d+\.\d+", version := facts.get("processor_version") or ""):
        return float(version) < CLEAN_SINCE
    return facts["start_time"] < "2018-03-13"  # when that version came into service


def _check_level(request: Request, manifest: Node | None) -> None:
    kind = manifest and manifest.get(".//productType")
    if kind in ("OCN", "RAW", "ETA"):
        raise DataError(f"{request.name}: is an {kind} product; only GRD and SLC hold images")


def _check_imagette(request: Request, imagettes: list[dict[str, Any]]) -> None:
    name, present = request.name, {entry["imagette"]: entry["present"] for entry in imagettes}
    if request.imagette and not present:
        raise DataError(f"{name}: has no imagettes to choose from; omit --imagette")
    if not present or (not request.imagette and len(present) == 1):
        return
    if request.imagette not in present:
        wrong = f"has no imagette {request.imagette}" if request.imagette else "is in wave mode"
        raise DataError(
            f"{name}: {wrong}; choose one of its {len(present)} imagettes with --imagette "
            f"{min(present)} to {max(present)}, which info lists"
        )
    if not present[request.imagette]:
        raise DataError(f"{name}: the annotation or TIFF of imagette {request.imagette} is missing")


def _lack(annotation: Annotation, file: str | None) -> str | None:
    """Say why an image has no pixels, if it has none."""
    if file and annotation.contents.sizes[file] >= _SMALLEST_TIFF:
        return None
    return f"its measurement TIFF is {'empty' if file else 'missing'}"


def _open(annotation: Annotation, file: str | None, resources: contextlib.ExitStack) -> Stored:
    assert file is not None
    tiff = Measurement(annotation.contents, file, resources)
    if tiff.shape != annotation.shape:
        sizes = ("{} × {}".format(*shape) for shape in (tiff.shape, annotation.shape))
        raise DataError(
            "{}: its size is {} pixels, but its annotation says {}, so the tables do not fit; "
            "name the TIFF itself to read it as a plain image".format(tiff.name, *sizes)
        )
    if tiff.dtype.startswith("complex") != (annotation.kind == "SLC"):
        raise DataError(
            f"{tiff.name}: holds {tiff.dtype}, but its annotation says {annotation.kind}"
        )
    return Stored(annotation, tiff)


def _left_out(request: Request, tiffs: dict[Annotation, str | None]) -> list[str]:
    """Warn of images without pixels; refuse if they were asked for by name, or none is left."""
    lacks = {a: lack for a, file in tiffs.items() if (lack := _lack(a, file))}
    usable = {annotation.polarisation for annotation in tiffs if annotation not in lacks}
    warnings = []
    for annotation, lack in lacks.items():
        name = annotation.polarisation
        needed = not usable or (name in request.polarisation and name not in usable)
        name = f"{annotation.swath} {name}" if annotation.is_tops else name
        if needed and not request.describing:
            raise DataError(f"{request.name}: {name} cannot be read: {lack}")
        warnings.append(f"{name} is left out: {lack}")
    return warnings


def _uneven(annotations: list[Annotation]) -> list[str]:
    """Warn where a polarisation lacks a swath that another has."""
    have = {(annotation.swath, annotation.polarisation) for annotation in annotations}
    return [
        f"has no {polarisation} in {swath}, so that part of its band is missing"
        for swath in sorted({swath for swath, _ in have})
        for polarisation in sorted({polarisation for _, polarisation in have})
        if (swath, polarisation) not in have
    ]


def _lay_out(
    request: Request, annotations: list[Annotation], stored: list[Stored]
) -> tuple[list[Image], Geolocation]:
    """Return one image for each polarisation, and the place of the grid that they share."""
    if not annotations[0].is_tops:
        return list(stored), Geolocation(annotations[0].shape, {annotations[0]: (0, 0)})
    if request.burst and len(swaths := sorted({a.swath for a in annotations})) > 1:
        raise DataError(f"{request.name}: --burst needs --swath, one of {', '.join(swaths)}")
    layout = Layout(annotations, request.burst)
    images: list[Image] = []
    for polarisation in dict.fromkeys(image.polarisation for image in stored):
        own = [image for image in stored if image.polarisation == polarisation]
        images.append(Joined(own, layout.place([image.annotation for image in own])))
    return images, Geolocation(layout.shape, layout.origins)


def _part_facts(request: Request, annotation: Annotation) -> dict[str, Any]:
    if not (request.burst and annotation.is_tops):
        return {"imagette": request.imagette} if request.imagette else {}
    burst = burst_timings(annotation)[request.burst - 1]
    start, stop = (
        annotation.first_line_time + timedelta(seconds=line * annotation.line_interval)
        for line in (burst.start, burst.start + burst.length - 1)
    )
    times = {"start_time": iso(start), "stop_time": iso(stop)}
    return {"burst": request.burst} | times
