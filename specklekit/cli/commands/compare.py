"""specklekit compare"""

from specklekit.cli.command_factory import stage_command
from specklekit.jobs.reports import Report
from specklekit.parameters.compare import Compare

#: For each key: its name, its format, and the value that a perfect filter would give.
_LINES = {
    "psnr": ("PSNR", "{:.2f} dB", "high"),
    "ssim": ("SSIM", "{:.4f}", "1"),
    "edge_preservation": ("edge preservation", "{:.3f}", "1"),
    "correlation": ("correlation", "{:.4f}", "1"),
    "noisy_looks": ("looks before", "{:.2f}", None),
    "looks": ("looks after", "{:.2f}", "high"),
    "mean_bias": ("mean bias", "{:+.2%}", "0"),
    "ratio_mean": ("ratio mean", "{:.3f}", "1"),
    "ratio_variance": ("ratio variance", "{:.3f}", "1 / looks before"),
    "ratio_structure": ("ratio structure", "{:+.3f}", "0"),
    "strokes": ("strokes", "{:.1%}", None),
    "unsupported_strokes": ("  unsupported", "{:.1%}", "0"),
}


def _describe(report: Report) -> str:
    lines = []
    for band in report["bands"]:
        lines.append(f"band {band['band']}")
        for key, (name, form, ideal) in _LINES.items():
            if key not in band:
                continue
            if key == "ratio_variance" and band["noisy_looks"]:
                ideal = form.format(1 / band["noisy_looks"])
            absent = "infinite" if key == "psnr" else "unknown"
            value = absent if band[key] is None else form.format(band[key])
            lines.append(f"  {name:<19}{value:<12}{f'ideal: {ideal}' if ideal else ''}".rstrip())
    return "\n".join(lines)


command = stage_command(
    Compare,
    input_name="RESULT",
    describe=_describe,
)
