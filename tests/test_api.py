import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from validation import side_scan

import specklekit as sk
from specklekit.parameters import stage_class, stage_names
from tests.commands import scene
from tests.io.products.sentinel1.building import grd, grd_speckle, write_zip
from tests.support import ROOT, read, speckle, write


def test_every_public_name_exists_and_every_stage_is_public():
    public = {name: getattr(sk, name) for name in sk.__all__}
    assert {stage_class(name) for name in stage_names()} <= set(public.values())


#: For each command, an input and some options.
CALLS = {
    "acf": ("sea", {"max_lag": 8}),
    "bkf": ("sea", {"looks": 3}),
    "calibrate": ("product", {"output_scale": "db"}),
    "change": ("dates", {"size": 5}),
    "compare": ("sea", {"noisy": "in.tif"}),
    "covariance": ("dual", {"spatial": "2x2"}),
    "cross-spectrum": ("complex", {"segment": 32}),
    "debias-spectrum": ("sea", {"segment": 32}),
    "despeckle": ("sea", {"method": "kuan"}),
    "despeckle-series": ("dates", {"method": "quegan"}),
    "detrend": ("sea", {"order": 1}),
    "geocode": ("product", {"spacing": 20.0}),
    "info": ("sea", {"scale": "intensity"}),
    "mosaic": ("line", {"despeckle": "boxcar"}),
    "multilook": ("complex", {"looks": 3}),
    "simulate": (None, {"seed": 5}),
    "spectrum": ("sea", {"segment": 32}),
    "waves": ("sea", {"cell": 96}),
    "wiener2d": ("sea", {"segment": 64}),
    "wiener3": ("sea", {"length": 8}),
}
IMAGES = {
    "sea": scene,
    "dates": lambda: speckle((3, 64, 80), 4),
    "complex": lambda: np.random.default_rng(0).normal(size=(128, 256)).astype("f4").view("c8"),
    "dual": lambda: np.random.default_rng(0).normal(size=(2, 64, 128)).astype("f4").view("c8"),
}


@pytest.mark.parametrize("name", stage_names())
def test_command_line_file_and_array_agree(cli, name):
    kind, options = CALLS[name]
    stage, source = stage_class(name)(**options), None
    if kind in IMAGES:
        source = write("in.tif", IMAGES[kind]())
    elif kind == "line":
        source = str(side_scan.write("in.xtf", side_scan.Run(pings=120, crab=0)))
    elif kind:
        source = str(write_zip("in.zip", grd({"VV": grd_speckle((64, 80))})))
    output = f"out{stage.formats[0]}" if stage.formats else None
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    report = cli(name, *["sea"] * (not kind), *filter(None, (source, output)), *flags)
    written = Path(output).read_bytes() if output else None
    assert sk.run(stage, source, output) == report
    assert not output or Path(output).read_bytes() == written
    if kind not in IMAGES:  # no array can stand for a product, or for no input
        return
    values, said = sk.apply(stage, IMAGES[kind]())
    assert said["bands"] == report["bands"]
    if output == "out.tif":
        np.testing.assert_array_equal(values, read(output, None).squeeze())
    elif output:
        table = np.genfromtxt(output, delimiter=",", names=True)
        np.testing.assert_array_equal(values["wavelength_px"], table["wavelength_px"])


@pytest.mark.parametrize("dtype", [np.uint16, np.float64])
def test_masked_arrays_and_stacks(dtype):
    stack = np.ma.array(100 * np.sqrt(speckle((2, 64, 64), 4)), dtype=dtype)
    stack[:, 5, 7] = np.ma.masked
    result = sk.apply(sk.Detrend(), stack).values
    np.testing.assert_array_equal(np.isnan(result), stack.mask)


def test_arrays_can_be_described_compared_and_mapped():
    rows, columns = np.indices((256, 256))
    truth = 1 + 0.4 * np.cos(2 * np.pi * (0.6 * rows + 0.8 * columns) / 12)
    noisy = truth * speckle(truth.shape, 4)
    assert sk.apply(sk.Info(), noisy).report["bands"][0]["looks"] == pytest.approx(4, rel=0.05)

    values, report = sk.apply(sk.Compare(truth=truth, noisy=noisy, scale="intensity"), 1.1 * truth)
    assert (values.size, report["parameters"]["truth"]) == (0, None)
    assert report["bands"][0]["mean_bias"] == pytest.approx(0.1, abs=0.01)
    assert report["bands"][0]["correlation"] == pytest.approx(1)

    table = sk.apply(sk.Waves(cell=128), noisy).values
    assert table["wavelength_px"][table["system"] == 1] == pytest.approx([12] * 4, rel=0.03)


def test_errors_are_typed(tmp_path):
    with pytest.raises(sk.UsageError, match="--order"):
        sk.Detrend(order=-1)
    with pytest.raises(sk.UsageError, match="reads an image"):
        sk.apply(sk.Simulate(), np.ones((9, 9)))
    with pytest.raises(sk.UsageError, match="use apply"):
        sk.run(sk.Compare(truth=np.ones((9, 9))), "in.tif")
    with pytest.raises(sk.UsageError, match="parameter set"):
        sk.run(sk.Bkf, "in.tif", "out.tif")
    with pytest.raises(sk.DataError, match="does not exist"):
        sk.run(sk.Info(), tmp_path / "absent.tif")


def test_messages_about_an_array_name_no_temporary_file():
    warnings = sk.apply(sk.Despeckle(), np.ones((20, 20))).report["warnings"]
    assert warnings == ["the array: is constant, so it is copied unchanged"]


def test_cached_kernels_give_the_same_pixels_without_the_compiler(cli):
    cli("bkf", write("in.tif", speckle((90, 110), 3)), "first.tif")
    script = """
import sys, specklekit as sk
sk.run(sk.Bkf(), "in.tif", "second.tif")
assert "numba" not in sys.modules
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr
    np.testing.assert_allclose(read("second.tif"), read("first.tif"), rtol=1e-4)


@pytest.mark.parametrize("name", stage_names())
def test_a_parameter_set_survives_being_copied(name):
    stage = stage_class(name)(**({"truth": "a.tif"} if name == "compare" else {}))
    assert dataclasses.replace(stage) == stage


def test_help_and_usage_errors_import_no_numerical_library():
    script = f"""
import sys
from specklekit.cli.main import invoke
assert invoke(["--help"]) == invoke(["--version"]) == 0
for name in {[*stage_names(), "run"]}:
    assert invoke([name, "--help"]) == 0
    assert invoke([name]) == invoke([name, "a.tif", "b.tif", "--threads", "0"]) == 2
assert invoke(["bkf", "a.tif", "b.xyz"]) == 2
heavy = {{"numpy", "scipy", "numba", "rasterio", "pyfftw", "matplotlib", "dask"}}
assert not heavy & set(sys.modules)
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr


def test_help_shows_every_summary_whole(cli):
    shown = " ".join(cli.attempt("--help").out.split())
    assert "..." not in shown.partition("Filter an image:")[2] and "Make a map:" in shown
    assert all(stage_class(name).__doc__.splitlines()[0] in shown for name in stage_names())


def test_the_example_in_the_docs_runs(cli, capfd):
    page = (ROOT / "docs/python.md").read_text()
    exec(page.split("```python")[1].split("```")[0], {})
    assert float(capfd.readouterr().out) == pytest.approx(40, rel=0.05)
    assert [name for name in sk.__all__ if f"`{name}" not in page] == []


def test_every_link_in_the_docs_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, target, anchor)
