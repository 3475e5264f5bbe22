"""The one safe writer: a stage's files appear whole and together, or not at all."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from specklekit._errors import DataError, UsageError
from specklekit._scratch import scratch_folder
from specklekit.raster.flushing import flush

# Files in which GDAL keeps statistics, overviews and masks of the image with that name.
_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".msk.aux.xml", ".aux")


class Outputs(contextlib.ExitStack):
    """Files are written as drafts beside their targets, and moved into place by `commit`."""

    def __init__(self, overwrite: bool = False) -> None:
        super().__init__()
        self.overwrite = overwrite
        #: What the user should hear of the claimed targets.
        self.warnings: list[str] = []
        self._drafts: dict[Path, Path] = {}
        self._names: dict[Path, Path] = {}

    def claim(self, path: Path) -> None:
        """Reserve a target, which proves before any work that its folder takes files."""
        target = Path(os.path.realpath(path))  # through a link, the file is replaced, not the link
        if target in self._drafts:
            raise UsageError(f"{path}: is named for two outputs")
        with self._explained(path):
            if target.exists() and not target.is_file():
                raise DataError(f"{path}: is a folder or a device; name a file to write")
            if not target.parent.is_dir():
                raise DataError(f"{path}: its folder does not exist")
            folder = self.enter_context(scratch_folder(target.parent))
        self._drafts[target] = folder / f"draft{path.suffix.lower()}"
        self._names[target] = path

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse to replace any of these files, under whatever name or link."""
        existing = [path for path in inputs if path.exists()]
        for target, name in self._names.items():
            if target.exists() and any(target.samefile(path) for path in existing):
                raise UsageError(f"{name}: is also an input; choose another output")

    def draft(self, path: Path) -> Path:
        """Return where to write a claimed target."""
        return self._drafts[Path(os.path.realpath(path))]

    @contextlib.contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Yield a target's draft, and explain a failure to write it."""
        with self._explained(path):
            yield self.draft(path)

    def commit(self) -> None:
        """Put the drafts in place. The first claimed goes last, since Make takes it for done."""
        written = {target: draft for target, draft in self._drafts.items() if draft.exists()}
        for target, draft in written.items():
            # A network file system may report a full disk no sooner than this.
            with self._explained(self._names[target]):
                flush(draft)
        for target, draft in reversed(written.items()):
            name = self._names[target]
            with self._explained(name):
                for stale in {f"{path}{end}" for path in (target, name) for end in _SIDECARS}:
                    if os.path.lexists(stale):  # false, not an error, for a name that is too long
                        Path(stale).unlink()
                if (sidecar := Path(f"{draft}.aux.xml")).exists():
                    sidecar.replace(f"{target}.aux.xml")
                draft.replace(target)

    @staticmethod
    @contextlib.contextmanager
    def _explained(path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(f"{path}: cannot be written: {error.strerror or error}") from error
