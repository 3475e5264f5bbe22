"""What keeps the receipts of earlier releases good, unless a correction has changed the result."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from specklekit.batch.recipe import Step
from specklekit.parameters.base import Stage, named_files, settings


class _Since(NamedTuple):
    """What the next release corrected."""

    #: By command: whether a stage's result changed, given its parameters and its output's suffix.
    results: Mapping[str, Callable[[Any, str], bool]]
    #: Whether some inputs are read differently. `jobs.rereading` can tell which.
    reading: bool = False


def _always(stage: Stage, suffix: str) -> bool:
    return True


def _despeckle(stage: Any, suffix: str) -> bool:
    """The measurement of looks changed, and so did nonlocal itself."""
    unmeasured = stage.looks or stage.speckle_std is not None or stage.method == "boxcar"
    unmeasured = unmeasured or (stage.method == "frost" and stage.damping is not None)
    return stage.method == "nonlocal" or not unmeasured


#: Every earlier release, oldest first. A new release adds a row for the one before it, and
#: docs/recipes.md says the same in words. The receipts of any other version are stale.
RELEASES = {
    "0.1.0": _Since(
        {
            **dict.fromkeys(("bkf", "wiener2d", "waves"), _always),
            **dict.fromkeys(("info", "compare", "debias-spectrum"), _always),  # they measure looks
            "despeckle": _despeckle,
            "multilook": lambda stage, _: not stage.spatial,
            "wiener3": lambda stage, _: stage.gain == "power",
            "acf": lambda _, suffix: suffix == ".nc",
            "spectrum": lambda _, suffix: suffix == ".nc",
        },
        reading=True,
    ),
}

_FIRST_SHARED = "scale band nodata region pixel_size range_axis"
#: The options that each command had in version 0.1.0.
_FIRST_OPTIONS = {
    "acf": "co max_lag",
    "bkf": "co cog looks preset order speckle_std speckle_mean noise_std psf",
    "compare": "truth noisy peak",
    "debias-spectrum": "co segment looks model correlation uniform",
    "despeckle": "co cog method size looks damping speckle_std speckle_mean noise_std",
    "detrend": "co cog order mode trend",
    "info": "",
    "multilook": (
        "co cog looks shift resolution_loss axis taper decimate spatial output_scale "
        "sub_looks iq centre bandwidth weighting "
    ),
    "spectrum": "co segment taper reference",
    "waves": "cell depth mask",
    "wiener2d": "co cog segment looks wavelengths",
    "wiener3": "co cog alpha beta length channels gain",
}


def is_corrected(step: Step, version: str) -> bool:
    """Whether a step's result has changed since that release, whatever the scene."""
    suffix = Path(step.output or "").suffix.lower()
    if is_read_differently(version) and named_files(step.stage, "read"):
        return True  # a receipt does not say how a second image was read
    rules = (row.results.get(step.stage.command) for row in _since(version))
    return any(rule(step.stage, suffix) for rule in rules if rule)


def is_read_differently(version: str) -> bool:
    """Whether a scene must be examined before that release's results are kept."""
    return any(row.reading for row in _since(version))


def _since(version: str) -> list[_Since]:
    return list(RELEASES.values())[list(RELEASES).index(version) :]


def signed_settings(stage: Stage) -> dict[str, Any]:
    """Return the settings that a receipt stands for. A later option counts only if it is set."""
    first = f"{_FIRST_SHARED} {_FIRST_OPTIONS.get(stage.command, '')}".split()
    return {
        name: value
        for name, value in settings(stage).items()
        if name in first or value != getattr(type(stage), name)
    }
