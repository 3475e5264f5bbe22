"""Which results of earlier releases are still good: those that no correction has changed since."""

from typing import Any

from specklekit.parameters.base import Despeckler, Stage, settings

#: Receipts record this. Raise it in each release that corrects a result.
REVISION = 3
#: The revision in which a result last changed. A key is a command, a command and its method or
#: preset, "looks" for whatever measures speckle, "products" for all that is read from one,
#: "regions" for a filter of a --region, "sub-bands" for multilook without --spatial, or "images"
#: for every input.
CORRECTED = {
    "images": 2,
    "looks": 3,
    "products": 3,
    "regions": 3,
    "bkf": 3,
    "sub-bands": 3,
    "cross-spectrum": 3,
    "despeckle-series": 3,
}

#: The receipts of these versions have no revision.
_UNNUMBERED = {"0.1.0": 1, "0.2.0": 2}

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


def why_outdated(receipt: dict[str, Any], stages: list[Stage], product: bool) -> str | None:
    """Say why this release would not make the same of a scene by these stages, if it would not."""
    version = receipt["version"]
    revision = receipt.get("revision", _UNNUMBERED.get(version))
    if revision is None or revision > REVISION:
        return "version changed"
    for stage in stages:
        variant = getattr(stage, "method", None) or getattr(stage, "preset", None)
        for key in (stage.command, f"{stage.command} {variant}"):
            if CORRECTED.get(key, 0) > revision:
                return f"{key} has been corrected since {version}"
        if CORRECTED.get("looks", 0) > revision and _measures_speckle(stage, variant):
            return f"the measuring of speckle has been corrected since {version}"
        if CORRECTED.get("regions", 0) > revision and _reads_around_a_region(stage):
            return f"the edge of a region has been corrected since {version}"
        if CORRECTED.get("sub-bands", 0) > revision and not getattr(stage, "spatial", True):
            return f"multilook has been corrected since {version}"
    for key in ("images", "products")[: 1 + product]:
        if CORRECTED.get(key, 0) > revision:
            return f"the reading of {key} has been corrected since {version}"
    return None


def _reads_around_a_region(stage: Stage) -> bool:
    return isinstance(stage, Despeckler) and bool(stage.region) and stage.command != "multilook"


def _measures_speckle(stage: Stage, variant: str | None) -> bool:
    """Given the looks, only the window filters need nothing else of it."""
    if stage.command == "despeckle" and variant not in ("learned", "nonlocal"):
        return variant != "boxcar" and getattr(stage, "looks", None) is None
    return stage.command not in (
        "acf",
        "calibrate",
        "cross-spectrum",
        "detrend",
        "multilook",
        "spectrum",
        "wiener3",
    )


def signed_settings(stage: Stage) -> dict[str, Any]:
    """Return the settings that a receipt stands for. A later option counts only if it is set."""
    first = f"{_FIRST_SHARED} {_FIRST_OPTIONS.get(stage.command, '')}".split()
    return {
        name: value
        for name, value in settings(stage).items()
        if name in first or value != getattr(type(stage), name)
    }
