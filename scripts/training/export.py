"""Writing the trained network as the ONNX file that ships, with eight bits in its inner layers."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import onnx
import torch
from batches import Batch, training_batch
from equalising import equalised
from network import Despeckler
from onnxruntime import quantization

_RIM = 40  # pixels on each side that only the local level and the roughness need
_NAMES = "intensity", "speckle", "part", "estimate"
_CALIBRATION_SCENES = 150
_COVERED = 99.9995  # percent of a layer's values; the rest saturate


class _Inference(torch.nn.Module):
    """The network on one block, whose rim is dropped before the costly layers."""

    def __init__(self, network: Despeckler) -> None:
        super().__init__()
        self.network = network

    def forward(
        self, intensity: torch.Tensor, speckle: torch.Tensor, part: torch.Tensor
    ) -> torch.Tensor:
        return self.network(intensity, speckle, _RIM, part)


class _Scenes(quantization.CalibrationDataReader):
    """The generated scenes from which each layer's range is taken."""

    def __init__(self) -> None:
        self._batches = _calibration_batches()

    def get_next(self) -> dict | None:
        if (batch := next(self._batches, None)) is None:
            return None
        inputs = batch.intensity, batch.speckle, torch.tensor([0, 10, 0, 10])
        return {name: tensor.numpy() for name, tensor in zip(_NAMES[:3], inputs, strict=True)}


def _calibration_batches() -> Iterator[Batch]:
    return (training_batch(0, 1200 * n, 1, 160) for n in range(_CALIBRATION_SCENES))


def export(network: Despeckler, path: Path, command: str) -> None:
    """Write a graph that takes a block of any size, in multiples of 8 pixels."""
    written = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the tracing exporter is deprecated, but plain
        torch.onnx.export(
            _Inference(equalised(network, _calibration_batches())).eval(),
            (torch.ones(1, 1, 144, 144), torch.ones(1, 3, 32, 32), torch.tensor([1, 7, 1, 7])),
            written,
            input_names=_NAMES[:3],
            output_names=_NAMES[3:],
            dynamic_axes={
                name: {2: f"{name}_rows", 3: f"{name}_columns"} for name in _NAMES if name != "part"
            },
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(written.getvalue())
    # With seven bits in the weights, no sum overflows on a processor that lacks VNNI.
    quantization.quantize_static(
        model,
        path,
        _Scenes(),
        per_channel=True,
        reduce_range=True,
        activation_type=quantization.QuantType.QUInt8,
        nodes_to_quantize=_inner_nodes(model.graph),
        calibrate_method=quantization.CalibrationMethod.Percentile,
        extra_options={"CalibPercentile": _COVERED, "CalibTensorRangeSymmetric": False},
    )
    model = onnx.load(path)
    onnx.helper.set_model_props(model, {"command": command})
    onnx.checker.check_model(model)
    onnx.save(model, path)


def _inner_nodes(graph: onnx.GraphProto) -> list[str]:
    """Return all that lies between the first convolution and the last two, which stay as they are.

    Rounding in the last ones would reach the result with nothing to average it.
    """
    reached: set[str] = set()
    inner = []
    for node in graph.node:
        if "/fine_out/second/" in node.name:
            break
        if reached & set(node.input) or "/enter/" in node.name:
            reached |= set(node.output)
            inner.append(node.name)
    return inner[1:]
