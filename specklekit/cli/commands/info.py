"""specklekit info"""

from specklekit.cli.building import stage_command
from specklekit.cli.console import printable
from specklekit.jobs.reports import Report
from specklekit.parameters.info import Info


def _describe(report: Report) -> str:
    first = report["bands"][0]
    lines = [
        report["input"],
        _line("size", "{} rows × {} columns, {}", [*first["size"], first["dtype"]]),
        _line("georeferencing", "{}", [first["georeferencing"] or "none"]),
        _line("spacing", "{:.4g} m between rows, {:.4g} m between columns", first["pixel_size_m"]),
    ]
    for band in report["bands"]:
        correlation = band["speckle_correlation"]
        lines += [
            f"band {band['band']}" + (f": {band['description']}" if band["description"] else ""),
            _line("scale", "{} ({})", [band["scale"] or "none", band["scale_reason"]]),
            _line("looks", "{:.2f}", band["looks"] and [band["looks"]]),
            _line("correlation", "{:.2f} between rows, {:.2f} between columns", correlation),
            _line("valid", "{:.1%}", [band["valid_share"]]),
        ]
    return "\n".join(map(printable, lines))


def _line(name: str, form: str, values: list | None) -> str:
    return f"  {name:<16}{form.format(*values) if values else 'unknown'}"


command = stage_command(
    Info,
    describe=_describe,
)
