"""The one safe writer: a stage's files appear whole and together, or not at all."""

import contextlib
import itertools
import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from specklekit.io.writing import sidecars
from specklekit.io.writing.flushing import flush
from specklekit.io.writing.overwrite_guard import is_users_file
from specklekit.io.writing.seals import seal
from specklekit.system.errors import DataError, UsageError
from specklekit.system.temp_folders import scratch_folder

_Identity = tuple[int, int]  # the same for all names and links of a file


class Outputs(contextlib.ExitStack):
    """Files are written as drafts beside their targets, and moved into place by `commit`.

    A file that specklekit did not write is kept under another name, unless `overwrite`.
    """

    def __init__(self, overwrite: bool = False) -> None:
        super().__init__()
        self.overwrite = overwrite
        #: What the user should hear of the claimed targets.
        self.warnings: list[str] = []
        self._drafts: dict[Path, Path] = {}
        self._names: dict[Path, Path] = {}
        self._scratch: dict[Path, Path] = {}
        self._inputs: set[_Identity] = set()
        self._existing: dict[_Identity, Path] = {}

    def claim(self, path: Path) -> None:
        """Reserve a target, which proves before any work that its folder takes files."""
        target = Path(os.path.realpath(path))  # through a link, the file is replaced, not the link
        if target in self._drafts:
            raise UsageError(f"{path}: is named for two outputs")
        if identity := _identity(target):
            self._existing[identity] = path
        if identity in self._inputs:
            raise UsageError(f"{path}: is also an input; choose another output")
        with self._explained(path):
            if target.exists() and not target.is_file():
                raise DataError(f"{path}: is a folder or a device; name a file to write")
            if not target.parent.is_dir():
                raise DataError(f"{path}: its folder does not exist")
            # One for all the targets in a folder: a long series would run out of open files.
            if target.parent not in self._scratch:
                self._scratch[target.parent] = self.enter_context(scratch_folder(target.parent))
            (folder := self._scratch[target.parent] / str(len(self._drafts))).mkdir()
            self._foretell(path, target)
        self._drafts[target] = folder / f"draft{path.suffix.lower()}"
        self._names[target] = path

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse to replace any of these files, under whatever name or link."""
        self._inputs |= (found := set(filter(None, map(_identity, inputs))))
        if name := next(filter(None, map(self._existing.get, found)), None):
            raise UsageError(f"{name}: is also an input; choose another output")

    def draft(self, path: Path) -> Path:
        """Return where to write a claimed target."""
        return self._drafts[Path(os.path.realpath(path))]

    @contextlib.contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Yield a target's draft, and explain a failure to write it."""
        with self._explained(path):
            yield self.draft(path)

    def commit(self, *only: Path) -> None:
        """Put the drafts in place, or some. The first claimed goes last: Make takes it for done."""
        targets = [Path(os.path.realpath(path)) for path in only] or self._drafts
        written = {target: draft for target in targets if (draft := self._drafts[target]).exists()}
        for target, draft in written.items():
            # A network file system may report a full disk no sooner than this.
            with self._explained(self._names[target]):
                if draft.suffix not in (".tif", ".tiff", ".csv", ".json", ".geojson"):
                    seal(draft)
                flush(draft)
                _inherit_permissions(draft, target)
                for path in sidecars.following(draft, target).values():
                    if path in sidecars.by_stem(target) and self._other_owner(target, path):
                        raise DataError(f"{path}: belongs to another image; choose another output")
        with contextlib.ExitStack() as undo:
            for target, draft in reversed(written.items()):
                with self._explained(self._names[target]):
                    self._replace(target, draft, undo)
            undo.pop_all()
        for draft in written.values() if only else ():
            shutil.rmtree(draft.parent, ignore_errors=True)  # with the file that it has replaced

    def _replace(self, target: Path, draft: Path, undo: contextlib.ExitStack) -> None:
        """Whatever is displaced waits in the draft's folder, until all files are in place."""
        for old, kept in self._backups(target).items():
            (_copy_out if old == target else _move)(old, kept, undo)
        stale = {*self._sidecars(target), *self._sidecars(self._names[target].absolute())}
        for number, old in enumerate(filter(os.path.lexists, stale)):
            _move(old, draft.with_name(f"stale-{number}"), undo)
        for sidecar, place in sidecars.following(draft, target).items():
            _move(sidecar, place, undo)
        if target.exists():
            _copy_out(target, old := draft.with_name("replaced"), undo)
            undo.callback(_try, os.replace, old, target)
        else:
            undo.callback(_try, os.unlink, target)
        draft.replace(target)

    def _foretell(self, name: Path, target: Path) -> None:
        """Warn of what `commit` will do, while the report can still say so."""
        if backups := self._backups(target):
            first, *others = (path.name for path in backups.values())
            beside = f", with {', '.join(others)}" if others else ""
            what = "was a file that specklekit did not write, or that has been changed"
            what = what if target in backups else "had a sidecar but no image"
            self.warnings.append(
                f"{name}: {what}; that is kept as {first}{beside}. Pass --overwrite to replace it"
            )
        for path in sidecars.by_stem(target):
            owner = self._other_owner(target, path)
            if owner and path.name.lower().endswith(sidecars.RPC_FILES):
                self.warnings.append(
                    f"{name}: GDAL will place it by {path.name}, which is left for {owner.name}; "
                    "give the output another name if the two differ"
                )

    def _backups(self, target: Path) -> dict[Path, Path]:
        """Return the user's files that writing `target` would destroy, each with a free name."""
        if self.overwrite or (target.exists() and not is_users_file(target)):
            return {}
        own = self._sidecars(target)
        for number in itertools.count():
            backup = Path(f"{target}.bak.{number}" if number else f"{target}.bak")
            moves = {a: b for a, b in sidecars.following(target, backup).items() if a in own}
            if target.exists():
                moves = {target: backup} | moves
            else:  # of what a deleted image left, only its RPCs could not be made again
                moves = {
                    a: b for a, b in moves.items() if a.name.lower().endswith(sidecars.RPC_FILES)
                }
            if not any(map(os.path.lexists, (backup, *moves.values()))):
                break
        return moves

    def _sidecars(self, image: Path) -> list[Path]:
        """Return the sidecars that belong to this image alone."""
        alone = [path for path in sidecars.by_stem(image) if not self._other_owner(image, path)]
        return [
            path for path in sidecars.appended(image) + alone if _identity(path) not in self._inputs
        ]

    def _other_owner(self, image: Path, sidecar: Path) -> Path | None:
        """Return another image that the sidecar may serve. A figure of ours has no sidecar."""
        others = sidecars.namesakes(image, sidecar)
        return next((p for p in others if ".tif" in p.suffix.lower() or is_users_file(p)), None)

    @staticmethod
    @contextlib.contextmanager
    def _explained(path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(f"{path}: cannot be written: {error.strerror or error}") from error


def _identity(path: Path) -> _Identity | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _move(old: Path, new: Path, undo: contextlib.ExitStack) -> None:
    undo.callback(_try, shutil.move, new, old)
    shutil.move(old, new)


def _copy_out(target: Path, kept: Path, undo: contextlib.ExitStack) -> None:
    """Keep a file under a second name: by a link if possible, so that it is never absent."""
    try:
        os.link(target, kept)
    except OSError:
        _move(target, kept, undo)
    else:
        undo.callback(_try, os.unlink, kept)


def _try(step: Callable[..., object], *paths: Path) -> None:
    with contextlib.suppress(OSError):
        step(*paths)


def _inherit_permissions(draft: Path, target: Path) -> None:
    """Some file systems have no modes, and only root may give a file away."""
    with contextlib.suppress(OSError):
        status = target.stat()
        draft.chmod(stat.S_IMODE(status.st_mode))
        if hasattr(os, "chown"):
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)
