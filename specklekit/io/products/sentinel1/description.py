"""What `info` and reports say of a product."""

from typing import Any

from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.calibration import Tables
from specklekit.io.products.tags import iso
from specklekit.io.products.xml import Node


def describe(title: str, manifest: Node | None, annotations: list[Annotation]) -> dict[str, Any]:
    """Return the facts of the chosen images, or those of the manifest if there are none."""
    facts: dict[str, Any] = {"format": "Sentinel-1 SAFE", "name": title}
    if annotations:
        facts |= _from_annotations(annotations)
    elif manifest:
        facts |= _from_manifest(manifest)
    if manifest:
        facts["relative_orbit"] = _number(manifest.get(".//relativeOrbitNumber"))
        # A tool that repackages a product puts its own record round the processor's.
        records = [node.element for node in manifest.all(".//software")]
        records.sort(key=lambda record: "IPF" not in record.get("name", ""))
        version = records[0].get("version", "") if records else ""
        facts["processor_version"] = version.lstrip("0")[:16] or None
    if annotations:
        facts["calibrations"] = min((list(Tables(a).calibrations) for a in annotations), key=len)
    return facts


def noise_facts(annotations: list[Annotation]) -> dict[str, Any]:
    """Say whether noise can be subtracted, which takes reading its tables."""
    reason = next(filter(None, (Tables(a).why_no_noise() for a in annotations)), None)
    return {"can_denoise": not reason} | ({"why_not_denoise": reason} if reason else {})


def _from_annotations(annotations: list[Annotation]) -> dict[str, Any]:
    first = annotations[0]
    facts: dict[str, Any] = {
        "mission": f"Sentinel-{first.mission[1:]}",
        # A stripmap annotation gives its beam, such as S3, for the mode.
        "mode": "SM" if first.mode[1:].isdigit() else first.mode,
        "product_type": first.kind,
        "polarisations": list(dict.fromkeys(a.polarisation for a in annotations)),
        "swaths": sorted({annotation.swath for annotation in annotations}),
    }
    if first.is_tops:
        counts = {a.swath: len(a.root.all("swathTiming/*/burst")) for a in annotations}
        facts["bursts"] = dict(sorted(counts.items()))
    return facts | {
        "start_time": iso(min(annotation.start for annotation in annotations)),
        "stop_time": iso(max(annotation.stop for annotation in annotations)),
        "pass": (first.root.get("generalAnnotation/productInformation/pass") or "").lower() or None,
        "orbit": _number(first.root.get("adsHeader/absoluteOrbitNumber")),
    }


def _from_manifest(manifest: Node) -> dict[str, Any]:
    def texts(path: str) -> list[str]:
        return [node.text(".") for node in manifest.all(path)]

    return {
        "mission": f"Sentinel-1{manifest.get('.//platform/number') or ''}",
        "mode": manifest.get(".//instrumentMode/mode"),
        "product_type": manifest.get(".//productType"),
        "polarisations": texts(".//transmitterReceiverPolarisation"),
        "swaths": texts(".//instrumentMode/swath"),
        "start_time": iso(manifest.time(".//acquisitionPeriod/startTime")),
        "stop_time": iso(manifest.time(".//acquisitionPeriod/stopTime")),
        "pass": (manifest.get(".//pass") or "").lower() or None,
        "orbit": _number(manifest.get(".//orbitNumber")),
    }


def _number(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 10 else None
