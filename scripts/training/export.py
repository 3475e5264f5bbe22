"""Writing the trained network as the ONNX file that ships in the package."""

import io
import warnings
from pathlib import Path

import onnx
import torch
from network import Despeckler

_RIM = 32  # pixels on each side that only the local level needs


class _Inference(torch.nn.Module):
    """The network on one block, whose rim is dropped before the costly layers."""

    def __init__(self, network: Despeckler) -> None:
        super().__init__()
        self.network = network

    def forward(self, intensity: torch.Tensor, speckle: torch.Tensor) -> torch.Tensor:
        return self.network(intensity, speckle, _RIM)


def export(network: Despeckler, path: Path) -> None:
    """Write a graph that takes a block of any size, in multiples of 8 pixels."""
    names = "intensity", "speckle", "estimate"
    written = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter is deprecated, but plain
        torch.onnx.export(
            _Inference(network).eval(),
            (torch.ones(1, 1, 128, 128), torch.ones(1, 3, 32, 32)),
            written,
            input_names=names[:2],
            output_names=names[2:],
            dynamic_axes={name: {2: f"{name}_rows", 3: f"{name}_columns"} for name in names},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(written.getvalue())
    onnx.checker.check_model(model)
    onnx.save(model, path)
