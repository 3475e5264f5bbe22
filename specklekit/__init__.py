"""Take speckle out of radar and sonar images and their spectra.

The names in `__all__` are the whole public API. Every subpackage is internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from specklekit._version import VERSION as __version__
from specklekit.system.errors import DataError, SpecklekitError, UsageError

if TYPE_CHECKING:
    from specklekit.batch import Outcome, run_recipe
    from specklekit.jobs.arrays.applying import Result, apply
    from specklekit.jobs.arrays.opening import open
    from specklekit.jobs.arrays.prepared import Filter, prepare
    from specklekit.jobs.execution import run
    from specklekit.parameters.acf import Acf
    from specklekit.parameters.bkf import Bkf
    from specklekit.parameters.calibrate import Calibrate
    from specklekit.parameters.change import Change
    from specklekit.parameters.compare import Compare
    from specklekit.parameters.covariance import Covariance
    from specklekit.parameters.cross_spectrum import CrossSpectrum
    from specklekit.parameters.debias_spectrum import DebiasSpectrum
    from specklekit.parameters.despeckle import Despeckle
    from specklekit.parameters.despeckle_series import DespeckleSeries
    from specklekit.parameters.detrend import Detrend
    from specklekit.parameters.geocode import Geocode
    from specklekit.parameters.info import Info
    from specklekit.parameters.mosaic import Mosaic
    from specklekit.parameters.multilook import Multilook
    from specklekit.parameters.simulate import Simulate
    from specklekit.parameters.spectrum import Spectrum
    from specklekit.parameters.waves import Waves
    from specklekit.parameters.wiener2d import Wiener2d
    from specklekit.parameters.wiener3 import Wiener3

__all__ = [
    "Acf",
    "Bkf",
    "Calibrate",
    "Change",
    "Compare",
    "Covariance",
    "CrossSpectrum",
    "DataError",
    "DebiasSpectrum",
    "Despeckle",
    "DespeckleSeries",
    "Detrend",
    "Filter",
    "Geocode",
    "Info",
    "Mosaic",
    "Multilook",
    "Outcome",
    "Result",
    "Simulate",
    "SpecklekitError",
    "Spectrum",
    "UsageError",
    "Waves",
    "Wiener2d",
    "Wiener3",
    "__version__",
    "apply",
    "open",
    "prepare",
    "run",
    "run_recipe",
]

_HOMES = {
    "Outcome": "batch",
    "run_recipe": "batch",
    "Result": "jobs.arrays.applying",
    "apply": "jobs.arrays.applying",
    "Filter": "jobs.arrays.prepared",
    "prepare": "jobs.arrays.prepared",
    "open": "jobs.arrays.opening",
    "run": "jobs.execution",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without numerical libraries."""
    if name in _HOMES:
        return getattr(importlib.import_module(f"specklekit.{_HOMES[name]}"), name)
    if name[:1].isupper():
        parameters = importlib.import_module("specklekit.parameters")
        for command in parameters.stage_names():
            if parameters.class_name(command) == name:
                return parameters.stage_class(command)
    raise AttributeError(f"module 'specklekit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
