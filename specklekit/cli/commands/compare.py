"""specklekit compare"""

from specklekit.cli.building import stage_command
from specklekit.jobs.reports import Report
from specklekit.parameters.compare import Compare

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
    input_name="RESULT",
    describe=_describe,
)
