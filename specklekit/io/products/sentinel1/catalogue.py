"""Which images a product holds, and which of them a request means.

An image's four files share a stem. The manifest's own list of files serves only to name what is
absent, because a partial download lacks some of them and the AWS layout renames them all.
"""

import re
from dataclasses import dataclass
from typing import Any

from specklekit.io.products.base import Request
from specklekit.io.products.sentinel1.annotation import Annotation
from specklekit.io.products.sentinel1.archive import Contents
from specklekit.io.products.xml import Node
from specklekit.system.errors import DataError

_FILE = re.compile(r"annotation/([^/.][^/]*)\.xml|measurement/([^/.][^/]*)\.tiff?")
_POLARISATION = re.compile(r"(?<![^-])[hv]{2}(?![^-])")
_SWATH = re.compile(r"(?<![^-])(?:[ie]w\d?|s\d|wv\d)(?![^-])")
_IMAGETTE = re.compile(
    r"s1[a-z]-(wv\d)-slc-[hv]{2}-(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)-[\w-]*-(\d{3})(?:-cog)?\b"
)


@dataclass
class Entry:
    """One image, and what its files' names say of it."""

    stem: str
    is_annotated: bool = False
    tiff: str | None = None

    def is_ruled_out(self, request: Request) -> bool:
        """Whether its name alone shows that it is not wanted, so that it need not be sound."""
        polarisation, swath = self._word(_POLARISATION), self._word(_SWATH)
        return (
            bool(polarisation and request.polarisation and polarisation not in request.polarisation)
            or bool(swath and request.swath and swath != request.swath)
            or bool(request.imagette and self.imagette != request.imagette)
        )

    @property
    def label(self) -> str:
        """Its swath and polarisation, such as IW2 VH."""
        return " ".join(filter(None, (self._word(_SWATH), self._word(_POLARISATION))))

    @property
    def imagette(self) -> int | None:
        match = _IMAGETTE.match(self.stem)
        return int(match[8]) if match else None

    def _word(self, pattern: re.Pattern[str]) -> str | None:
        return match[0].upper() if (match := pattern.search(self.stem)) else None


class Catalogue:
    """The images of a product."""

    def __init__(self, contents: Contents):
        self._contents, self._name = contents, contents.name
        entries: dict[str, Entry] = {}
        for file in sorted(contents.sizes):
            if match := _FILE.fullmatch(file):
                entry = entries.setdefault(match[1] or match[2], Entry(match[1] or match[2]))
                entry.is_annotated |= bool(match[1])
                entry.tiff = file if match[2] else entry.tiff
        self.entries = list(entries.values())

    def imagettes(self, manifest: Node | None) -> list[dict[str, Any]]:
        """List the imagettes of a wave-mode product, with those that only the manifest names."""
        present = {entry.imagette for entry in self.entries if entry.is_annotated and entry.tiff}
        places = manifest.all(".//fileLocation") if manifest else []
        names = [entry.stem for entry in self.entries] + [p.element.get("href", "") for p in places]
        found = {int(match[8]): match for name in names if (match := _IMAGETTE.search(name))}
        return [
            {
                "imagette": number,
                "swath": match[1].upper(),
                "start_time": "{}-{}-{}T{}:{}:{}Z".format(*match.groups()[1:7]),
                "present": number in present,
            }
            for number, match in sorted(found.items())
        ]

    def absent(self, manifest: Node | None, request: Request) -> list[str]:
        """Return the wanted images that the manifest lists, and of which no file is here."""
        places = manifest.all(".//fileLocation") if manifest and not request.imagette else []
        names = (_FILE.fullmatch(p.element.get("href", "").removeprefix("./")) for p in places)
        listed = [Entry(match[1] or match[2]) for match in names if match]
        wanted = (entry for entry in listed if not entry.is_ruled_out(request))
        return sorted({entry.label for entry in wanted} - {entry.label for entry in self.entries})

    def choose(self, request: Request) -> tuple[dict[Annotation, str | None], list[Entry]]:
        """Return the wanted images, each with its TIFF, and the wanted TIFFs with no annotation."""
        wanted = [entry for entry in self.entries if not entry.is_ruled_out(request)]
        self._check_offer(request, wanted)
        read = {Annotation(self._contents, e.stem): e.tiff for e in wanted if e.is_annotated}
        chosen = [
            annotation
            for annotation in read
            if annotation.polarisation in (request.polarisation or [annotation.polarisation])
            and request.swath in (None, annotation.swath)
        ]
        # Like polarisations first, as in ESA's own numbering.
        chosen.sort(key=lambda a: (len(set(a.polarisation)), a.polarisation, a.swath))
        self._check_alike(chosen)
        return {a: read[a] for a in chosen}, [entry for entry in wanted if not entry.is_annotated]

    def _check_offer(self, request: Request, wanted: list[Entry]) -> None:
        swaths = sorted({entry._word(_SWATH) or request.swath or "" for entry in self.entries})
        if request.swath and swaths and request.swath not in swaths:
            raise DataError(f"{self._name}: has no swath {request.swath}, only {', '.join(swaths)}")
        found = {entry._word(_POLARISATION) for entry in wanted}
        for polarisation in request.polarisation:
            if self.entries and not found & {polarisation, None}:
                where = f" in {request.swath}" if request.swath else ""
                near = [e for e in self.entries if request.swath in (None, e._word(_SWATH))]
                others = " and ".join(sorted({e._word(_POLARISATION) or "?" for e in near}))
                raise DataError(
                    f"{self._name}: has no polarisation {polarisation}{where}, only {others}"
                )

    def _check_alike(self, annotations: list[Annotation]) -> None:
        if len({(a.mission, a.mode, a.kind) for a in annotations}) > 1:
            raise DataError(f"{self._name}: its annotations disagree on the mission, mode or type")
        if len({(a.swath if a.is_tops else None, a.polarisation) for a in annotations}) < len(
            annotations
        ):
            raise DataError(f"{self._name}: has two annotations for one swath and polarisation")
        if len({a.shape for a in annotations if not a.is_tops}) > 1:
            raise DataError(
                f"{self._name}: its polarisations differ in size; choose one with --polarisation"
            )
