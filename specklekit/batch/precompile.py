"""Compiling every kernel ahead of time, by running each command on a small simulated scene."""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

from specklekit.batch.state.run_log import writing
from specklekit.parameters import stage_class
from specklekit.parameters.base import Stage
from specklekit.parameters.despeckle import METHODS
from specklekit.parameters.simulate import Simulate
from specklekit.system.cache import installed_cache, store
from specklekit.system.errors import DataError

log = logging.getLogger(__name__)

_SCENES = {
    "sea": Simulate(kind="sea", size=(320, 384), looks=4),
    "white": Simulate(kind="speckle", size=(96, 128)),
    "complex": Simulate(kind="complex", size=(256, 256)),
    "dates": Simulate(kind="land", size=(256, 256), looks=4, dates=3),
    "sonar": Simulate(kind="sonar", size=(256, 256)),
}
_CORNER = {"region": (0, 0, 96, 128)}
#: A command, its scene and its options. A variant is here if it has kernels of its own.
_RUNS: list[tuple[str, str, dict]] = [
    *(("despeckle", "sea", {"method": method, **_CORNER}) for method in METHODS),
    ("despeckle", "dates", {"method": "learned", "joint": True}),
    ("despeckle", "white", {"method": "nonlocal"}),
    ("bkf", "sea", _CORNER),
    ("bkf", "white", {}),
    ("bkf", "white", {"preset": "paper"}),
    ("despeckle-series", "dates", {}),
    ("despeckle-series", "dates", {"method": "quegan"}),
    ("change", "dates", {}),
    ("wiener2d", "sea", {}),
    ("wiener2d", "sonar", {}),
    ("wiener3", "sea", {}),
    ("detrend", "sea", {}),
    ("acf", "sea", {}),
    ("spectrum", "sea", {}),
    ("debias-spectrum", "sea", {}),
    ("waves", "sea", {}),
    ("waves", "dates", {"band": 1}),
    ("cross-spectrum", "complex", {}),
    ("multilook", "complex", {}),
    ("multilook", "sea", {"spatial": (2, 2)}),
]


def fill_cache(shared: bool) -> tuple[Path, int]:
    """Compile the kernels into the user's cache, or the install's; return it and their number."""
    from specklekit.compiled import cache
    from specklekit.jobs.execution import execute

    folder = installed_cache() / "kernels" if shared else cache.kernel_folder()
    if folder is None:
        raise DataError("no cache folder can be written; set SPECKLEKIT_CACHE to one")
    with writing(folder):  # before the wait, and not after it
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    # What the commands say of these scenes would mean nothing to the user.
    with tempfile.TemporaryDirectory() as scratch:
        for stage, source, output in _work(Path(scratch)):
            log.info("%s", f"{stage.command} {getattr(stage, 'method', '')}".strip())
            logging.disable(logging.WARNING)
            try:
                execute(stage, source, output)
            finally:
                logging.disable(logging.NOTSET)
    with writing(folder):
        for name, data in cache.in_use.items():
            store(folder / name, data)
    return folder, len(cache.in_use)


def _work(folder: Path) -> Iterator[tuple[Stage, Path | None, Path]]:
    for name, simulation in _SCENES.items():
        yield simulation, None, folder / f"{name}.tif"
    for command, scene, options in _RUNS:
        stage = stage_class(command)(**options)
        yield stage, folder / f"{scene}.tif", folder / f"result{stage.formats[0]}"
