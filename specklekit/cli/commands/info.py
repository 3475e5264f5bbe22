"""specklekit info"""

from collections.abc import Iterator
from typing import Any

from specklekit.cli.command_factory import stage_command
from specklekit.cli.console import printable
from specklekit.jobs.reports import Report
from specklekit.parameters.info import Info

_LABELS = {"processor_version": "processor", "why_not_denoise": ""}


def _describe(report: Report) -> str:
    product, bands = report.get("product") or {}, report["bands"]
    lines = [report["input"], *_product_lines(product)]
    if bands:
        first, spacing = bands[0], "{:.4g} m between rows, {:.4g} m between columns"
        lines += [
            _line("size", "{} rows × {} columns, {}", [*first["size"], first["dtype"]]),
            _line("georeferencing", "{}", [first["georeferencing"] or "none"]),
            _line("spacing", spacing, first["pixel_size_m"]),
        ]
        if footprint := report["footprint"]:
            corners = ("{:.5f} {:.5f}".format(*at) for at in footprint["coordinates"][0][:4])
            lines.append(_line("footprint", "{}", [", ".join(corners)]))
            lines.append(_line("bbox", "{:.5f} {:.5f} {:.5f} {:.5f}", report["bounds"]))
    elif size := product.get("size"):
        lines.append(_line("size", "{} rows × {} columns", size))
    for band in bands:
        lines += _band_lines(band)
    return "\n".join(map(printable, lines))


def _product_lines(facts: Report) -> Iterator[str]:
    for key, value in facts.items():
        label = _LABELS.get(key, key.replace("_", " "))
        if key == "imagettes":
            yield _line(label, "{}; choose one with --imagette", [len(value)])
            for entry in value:
                state = "" if entry["present"] else "  (missing)"
                yield _line("", "{:>3}  {}  {}{}", [*list(entry.values())[:3], state])
        elif value is not None and key != "size":
            yield _line(label, "{}", [_in_words(value)])


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_in_words(item)} in {key}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _band_lines(band: Report) -> Iterator[str]:
    yield f"band {band['band']}" + (f": {band['description']}" if band["description"] else "")
    yield _line("scale", "{} ({})", [band["scale"] or "none", band["scale_reason"]])
    if band["valid_share"] is None:
        yield _line("looks", "{}", ["not measured; --region measures a part"])
        return
    correlation = band["speckle_correlation"]
    yield _line("looks", "{:.2f}", band["looks"] and [band["looks"]])
    if support := band.get("looks_support"):
        yield _line("measured on", "{:.0%} of the sample, where it is flattest", [support])
    if max(factors := band.get("oversampling") or [1]) > 1:
        yield _line("oversampling", "{:.3g} × between rows, {:.3g} × between columns", factors)
    if noise := band.get("subtracted_noise"):
        yield _line("noise", "about {:.3g} has been subtracted", [noise])
    yield _line("correlation", "{:.2f} between rows, {:.2f} between columns", correlation)
    yield _line("valid", "{:.1%}", [band["valid_share"]])


def _line(name: str, form: str, values: list | None) -> str:
    return f"  {name:<15} {form.format(*values) if values else 'unknown'}"


command = stage_command(Info, describe=_describe)
