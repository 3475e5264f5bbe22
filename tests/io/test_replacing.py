"""What happens to the file that an output replaces, and to its sidecars."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from affine import Affine
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin
from rasterio.rpc import RPC
from scipy.io import netcdf_file

from specklekit.io.writing.overwrite_guard import is_users_file
from tests.commands import WRITERS, each, scene
from tests.io.test_faults import files
from tests.io.test_layout import RPCS
from tests.release.unpacking import unpack
from tests.support import write

PLACE = {"crs": "EPSG:32631", "transform": Affine(10, 0, 5e5, 0, -10, 5e6)}
SOUTH = RPC(**RPCS.to_dict() | {"lat_off": -20})


def kept_notices(report):
    return [text for text in report["warnings"] if "--overwrite" in text]


@each(WRITERS)
def test_a_users_image_is_kept_and_our_own_output_is_replaced(cli, command):
    name = f"out{command.suffix}"
    original = Path(write(name, 2 * scene())).read_bytes()
    command.run(cli, write("in.tif", scene()))
    assert f"kept as {name}.bak" in kept_notices(command.report)[0]
    command.run(cli, "in.tif")
    assert not kept_notices(command.report)
    assert files() == ["in.tif", name, f"{name}.bak"]
    assert Path(f"{name}.bak").read_bytes() == original


def test_backups_are_numbered_and_overwrite_makes_none(cli):
    write("in.tif", scene())
    originals = []
    for level, options in enumerate([(), (), (), ("--overwrite",)]):
        originals.append(Path(write("out.tif", level + scene())).read_bytes())
        report = cli("detrend", "in.tif", "out.tif", *options)
    assert not report["warnings"]
    assert files()[2:] == ["out.tif.bak", "out.tif.bak.1", "out.tif.bak.2"]
    assert [Path(name).read_bytes() for name in files()[2:]] == originals[:3]


def test_every_written_file_spares_an_image(cli):
    write("in.tif", scene())
    write("trend.tif", scene())
    write("photo.png", (40 * scene()).astype(np.uint8), driver="PNG")
    xarray.Dataset({"vv": (("y", "x"), scene())}).to_netcdf("cube.nc", engine="scipy")
    Figure().savefig("chart.png")
    originals = {name: Path(name).read_bytes() for name in files() if name != "in.tif"}
    line = ("detrend", "in.tif", "out.tif", "--trend", "trend.tif", "--report", "photo.png")
    assert cli.attempt(*line).status == 0
    for _ in range(2):
        cli("acf", "in.tif", "cube.nc", "--plot", "chart.png")
    assert {path.stem: path.read_bytes() for path in Path().glob("*.bak*")} == originals


@pytest.mark.parametrize("suffix", [".pdf", ".svg"])
def test_figures_reports_and_empty_files_are_replaced(cli, suffix):
    Path("out.tif").touch()
    line = ("detrend", write("in.tif", scene()), "out.tif", "--report", "a.json")
    assert cli.attempt(*line, "--plot", f"a{suffix}").err == ""
    assert not is_users_file(Path(f"a{suffix}"))
    assert cli.attempt(*line).err == ""
    assert len(files()) == 4


@pytest.mark.parametrize("release", ["3ffcfd0", "f1b3a07"])
def test_the_results_of_earlier_releases_are_ours(cli, release):
    unpack(release)
    Figure().savefig("figure.png", dpi=130)
    results = [path for path in Path().rglob("*.*") if ".specklekit" not in str(path)]
    others = {path.suffix for path in results if is_users_file(path) and path.stem != "specklekit"}
    assert len(results) > 10 and others <= {".toml", ".zip"}


def test_a_failure_leaves_the_users_image_under_its_name(cli, monkeypatch):
    original = Path(write("out.tif", scene(), rpcs=RPCS, RPB="YES")).read_bytes()
    cli.fails(1, "detrend", write("empty.tif", 0 * scene()), "out.tif")

    def refuse(*_):
        raise OSError("refused")

    monkeypatch.setattr(Path, "replace", refuse)
    assert "refused" in cli.fails(1, "detrend", write("in.tif", scene()), "out.tif", "-q")
    assert Path("out.tif").read_bytes() == original


@pytest.mark.parametrize("option", ["RPB", "RPCTXT"])
def test_a_backup_keeps_its_place_and_the_output_has_its_own(cli, option):
    write("in.tif", scene(), rpcs=SOUTH)
    for backup in ("out.tif.bak", "out.tif.bak.1"):
        write(
            "out.tif", scene(), rpcs=RPCS, profile="BASELINE", tfw="YES", **PLACE, **{option: "YES"}
        )
        Path("out.tif.aux.xml").unlink()
        cli("detrend", "in.tif", "out.tif")
        with rasterio.open("out.tif") as new, rasterio.open(backup) as old:
            assert (new.rpcs.lat_off, new.transform.is_identity) == (-20, True)
            assert (old.rpcs.lat_off, old.transform) == (45, PLACE["transform"])


def test_sidecars_that_are_asked_for_last_as_long_as_their_image(cli):
    write("in.tif", scene(), rpcs=RPCS, **PLACE)
    for _ in range(2):
        cli(
            "detrend",
            "in.tif",
            "out.tif",
            "--co",
            "TFW=YES",
            "--co",
            "RPB=YES",
        )
        assert files() == ["in.tif", "out.RPB", "out.tfw", "out.tif"]
    assert float(Path("out.tfw").read_text().split()[4]) == 5e5 + 5
    cli("detrend", "in.tif", "out.tif")
    assert files() == ["in.tif", "out.tif"]


def test_the_rpcs_of_a_deleted_image_are_set_aside(cli):
    os.remove(write("out.tif", scene(), rpcs=RPCS, RPB="YES"))  # noqa: PTH107
    assert kept_notices(cli("detrend", write("in.tif", scene(), rpcs=SOUTH), "out.tif"))
    assert files() == ["in.tif", "out.tif", "out.tif.RPB"]
    with rasterio.open("out.tif") as new:
        assert new.rpcs.lat_off == -20


def test_the_sidecar_of_a_namesake_is_left_alone(cli):
    write("scene.tiff", scene(), rpcs=RPCS, RPB="YES")
    original = Path("scene.RPB").read_bytes()
    assert "scene.RPB" in cli("detrend", "scene.tiff", "scene.tif")["warnings"][0]
    line = ("detrend", "scene.tiff", "scene.tif", "--co", "RPB=YES", "-q")
    assert "belongs to another image" in cli.fails(1, *line)
    assert Path("scene.RPB").read_bytes() == original


@pytest.mark.parametrize(("name", "driver"), [("out.png", "PNG"), ("out.jpg", "JPEG")])
def test_a_quick_look_spares_a_picture_and_replaces_itself(cli, name, driver):
    original = Path(write(name, (40 * scene()).astype(np.uint8), driver=driver)).read_bytes()
    for _ in range(2):
        cli("detrend", write("in.tif", scene()), name)
    assert [path.read_bytes() for path in Path().glob("*.bak*")] == [original]


def edited(name):
    """Change one pixel, or one letter, as another program might."""
    if name.endswith(".tif"):
        with rasterio.open(name, "r+") as image:
            image.write(np.zeros((1, 1), "f4"), 1, window=((200, 201), (7, 8)))
    elif name.endswith(".nc"):
        with netcdf_file(name, "a") as file:
            file.variables["acf"][0, 0] = 7
    elif name.endswith((".png", ".jpg")):
        with Image.open(name) as picture:
            picture.load()
        text = PngImagePlugin.PngInfo()
        for key, value in getattr(picture, "text", {}).items():
            text.add_text(key, value)
        picture.rotate(180).save(name, pnginfo=text)
    else:
        Path(name).write_bytes(Path(name).read_bytes().replace(b"10", b"11", 1))


@pytest.mark.parametrize(
    "line",
    [
        "detrend in.tif out.tif",
        "detrend in.tif --cog out.tif",
        "detrend in.tif out.jpg",
        "detrend in.tif out.png",
        "acf in.tif out.nc",
        *(f"spectrum in.tif out.csv --plot a.{kind}" for kind in ("png", "pdf", "svg")),
    ],
)
def test_what_was_derived_from_our_file_is_the_users(cli, line):
    write("in.tif", scene(), **PLACE)
    name = cli(*line.split()) and line.split()[-1]
    assert not is_users_file(Path(name))
    if "--cog" in line:
        with rasterio.open(name, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as image:
            image.transform = Affine(10, 0, 4e5, 0, -10, 5e6)
    else:
        edited(name)
    theirs = Path(name).read_bytes()
    assert kept_notices(cli(*line.split()))
    assert Path(f"{name}.bak").read_bytes() == theirs


@pytest.mark.parametrize("name", ["paper.pdf", "paper.svg", "notes.json", "land.geojson", "a.csv"])
def test_a_users_figure_or_table_is_kept(cli, name):
    if name.startswith("paper"):
        Figure().savefig(name)
    else:
        Path(name).write_text('{"type": "FeatureCollection", "features": []}')
    files = {"p": ["b.csv", "--plot", name], "n": ["b.csv", "--report", name]}.get(name[0], [name])
    for _ in range(2):
        assert cli.attempt("waves", write("in.tif", scene()), *files, "--cell", 96).status == 0
    assert [path.name for path in Path().glob("*.bak*")] == [f"{name}.bak"]


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
def test_a_replaced_output_keeps_its_permissions(cli, mode):
    cli("detrend", write("in.tif", scene()), "out.tif")
    Path("out.tif").chmod(mode)
    assert not cli("detrend", "in.tif", "out.tif", "--order", 1)["warnings"]
    assert Path("out.tif").stat().st_mode & 0o777 == mode
