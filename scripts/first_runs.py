"""Write specklekit/_first_run.toml: the kernels of each kind of run, in the order of their calls.

Run it after adding a kernel, or changing the types that one takes.
"""

import logging
import tempfile
from pathlib import Path
from unittest import mock

import specklekit as sk
from specklekit import _first_run
from specklekit.cli.calling import kind_of_run
from specklekit.methods.jit import kernels, native
from specklekit.parameters.base import Stage
from specklekit.parameters.despeckle import METHODS

HEADING = "# Written by scripts/first_runs.py. Each line is a module, a kernel and its types.\n"
SCENES = {
    "sea": sk.Simulate(kind="sea", size=(256, 256), looks=4),
    "complex": sk.Simulate(kind="complex", size=(256, 256)),
}
CORNER = (0, 0, 96, 128)
RUNS = [
    *((sk.Bkf(preset=preset, region=CORNER), "sea") for preset in ("best", "paper")),
    *((sk.Despeckle(method=method, region=CORNER), "sea") for method in METHODS),
    *((kind(), "sea") for kind in (sk.Wiener2d, sk.Wiener3, sk.Waves, sk.DebiasSpectrum)),
    (sk.Spectrum(), "sea"),
    (sk.CrossSpectrum(), "complex"),
]


def kernels_called(stage: Stage, scene: Path) -> list[str]:
    called, call = {}, kernels._Kernel.__call__

    def recording(kernel: kernels._Kernel, *arguments: object) -> object:
        called[kernel.describe(list(map(native.Argument.of, arguments)))] = None
        return call(kernel, *arguments)

    with mock.patch.object(kernels._Kernel, "__call__", recording):
        sk.run(stage, scene, scene.with_name(f"result{stage.formats[0]}"))
    return list(called)


def text() -> str:
    parts = [HEADING]
    with tempfile.TemporaryDirectory() as folder:
        for name, simulation in SCENES.items():
            sk.run(simulation, None, Path(folder, f"{name}.tif"))
        for stage, scene in RUNS:
            lines = kernels_called(stage, Path(folder, f"{scene}.tif"))
            listed = "".join(f'    "{line}",\n' for line in lines)
            if len(lines) > 1:
                parts.append(f'"{kind_of_run(stage)}" = [\n{listed}]\n')
    return "\n".join(parts)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # of scenes that are too small
    _first_run.LISTS.write_text(text(), encoding="utf-8")
