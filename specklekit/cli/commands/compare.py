"""specklekit compare"""

from specklekit.cli.building import stage_command
from specklekit.stages.parameters.compare import Compare
from specklekit.stages.reports import Report

_LINES = {
    "psnr": ("PSNR", "{:.2f} dB"),
    "ssim": ("SSIM", "{:.4f}"),
    "edge_preservation": ("edge preservation", "{:.3f}"),
    "correlation": ("correlation", "{:.4f}"),
    "noisy_looks": ("looks before", "{:.2f}"),
    "looks": ("looks after", "{:.2f}"),
    "mean_bias": ("mean bias", "{:+.2%}"),
    "ratio_mean": ("ratio mean", "{:.3f}"),
    "ratio_variance": ("ratio variance", "{:.3f}"),
    "ratio_structure": ("ratio structure", "{:+.3f}"),
}


def _describe(report: Report) -> str:
    lines = []
    for band in report["bands"]:
        lines.append(f"band {band['band']}")
        for key, (name, form) in _LINES.items():
            if key in band:
                absent = "infinite" if key == "psnr" else "unknown"
                lines.append(
                    f"  {name:<19}{absent if band[key] is None else form.format(band[key])}"
                )
    return "\n".join(lines)


command = stage_command(
    Compare,
    """Judge a filtered image.

    With a truth: PSNR, SSIM and edge preservation. With the noisy input: looks, mean bias, and the
    ratio of input to result, which should be pure speckle.

    \b
      specklekit compare clean.tif --noisy scene.tif --plot check.png
      specklekit compare clean.tif --truth truth.tif --report -
    """,
    input_name="RESULT",
    describe=_describe,
)
