"""A damaged product gives a short error that names the cause, and never a traceback."""

import functools
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import specklekit as sk
from specklekit.io.products import is_product, product_files, xml
from tests.io.products.sentinel1 import building
from tests.io.products.sentinel1.building import NAME, named, write_folder, write_zip
from tests.support import read

VALUES = building.grd_speckle((60, 50))
ANNOTATION, CALIBRATION, NOISE, TIFF = "annotation/s1a", "/calibration-", "/noise-", ".tiff"


@pytest.fixture(scope="module")
def products():
    return {"GRD": building.grd({"VV": VALUES}), "TOPS": building.tops(building.tops_speckle)}


@pytest.fixture
def files(products):
    return dict(products["GRD"])


def refusal(cli, files, *options):
    return cli.fails(1, "calibrate", write_zip("in.zip", files), "out.tif", *options)


@pytest.mark.parametrize("name", [f"{NAME}.zip", "renamed.zip"])
@pytest.mark.parametrize("kept", [0.5, 0.999])
def test_a_cut_off_zip(cli, files, name, kept):
    data = Path(write_zip(name, files)).read_bytes()
    Path(name).write_bytes(data[: int(len(data) * kept)])
    assert "truncated" in cli.fails(1, "info", name)


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])
@pytest.mark.parametrize("part", [TIFF, CALIBRATION])
def test_one_wrong_bit_in_a_zip(cli, files, method, part):
    data = bytearray(Path(write_zip("in.zip", files, compression=method)).read_bytes())
    with zipfile.ZipFile("in.zip") as archive:
        entry = archive.getinfo(named(archive.namelist(), part))
    data[entry.header_offset + 30 + len(entry.filename) + entry.compress_size // 2] ^= 4
    Path("in.zip").write_bytes(data)
    assert "corrupt in the zip" in cli.fails(1, "calibrate", "in.zip", "out.tif")


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        (ANNOTATION, [], "an annotation is missing (annotation/s1a-iw-grd-vv"),
        (TIFF, [], "VV cannot be read: its measurement TIFF is missing"),
        (CALIBRATION, ["--calibrate", "sigma0"], "no calibration table for sigma0"),
        (NOISE, ["--denoise"], "its noise table is missing"),
        ("manifest", ["--polarisation", "HH"], "no polarisation HH, only VV"),
    ],
)
def test_a_missing_file(cli, files, part, options, message):
    del files[named(files, part)]
    assert message in refusal(cli, files, *options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: building.tiff(VALUES[:40]), "40 × 50 pixels, but its annotation says 60 × 50"),
        (lambda: building.tiff(VALUES + 0j), "holds complex_int16, but its annotation says GRD"),
        (lambda: building.tiff(VALUES)[:3000], "truncated or damaged"),
        (lambda: building.tiff(VALUES * 0), "has no valid pixels"),
        (lambda: b'<VRTDataset rasterXSize="50" rasterYSize="60"/>', "truncated or damaged"),
    ],
)
def test_a_wrong_tiff(cli, files, make, message):
    files[named(files, TIFF)] = make()
    assert message in refusal(cli, files)


@pytest.mark.parametrize(
    ("part", "old", "new", "message"),
    [
        (NOISE, "<noiseRangeLut>[^<]*", "<noiseRangeLut>0 0", "zero or unscaled"),
        (NOISE, "<noiseRangeLut>[^<]*", "<noiseRangeLut>1e-9 2e-9", "zero or unscaled"),
        (NOISE, "<noiseRangeLut>[^<]*", "<noiseRangeLut>9 nan", "noiseRangeLut cannot hold 'nan'"),
        (NOISE, ">VV<", ">VH<", "is for the polarisation VH, not VV"),
        (ANNOTATION, ">false<", ">true<", "subtracted the noise already"),
        (ANNOTATION, "<numberOfLines>60", "<numberOfLines>x", "numberOfLines cannot be 'x'"),
        (ANNOTATION, "</product>", "", "not well-formed"),
        (CALIBRATION, "<sigmaNought>\\S*", "<sigmaNought>0", "sigmaNought cannot hold '0'"),
        (CALIBRATION, "<sigmaNought>\\S*", "<sigmaNought>", "has 2 values for 3 pixels"),
        (CALIBRATION, "<line>30", "<line>999", "not in rising order"),
        ("manifest", ">GRD<", ">OCN<", "only GRD and SLC"),
    ],
)
def test_a_wrong_value(cli, files, part, old, new, message):
    name = named(files, part)
    files[name] = re.sub(old, new, files[name].decode()).encode()
    assert message in refusal(cli, files, "--denoise")


def test_damage_to_what_is_not_used_stops_nothing(cli):
    files = building.grd({"VV": VALUES, "VH": VALUES})
    files[named(files, "annotation/s1a-iw-grd-vh")] = files[named(files, NOISE)] = b"<"
    report = cli("calibrate", write_zip("in.zip", files), "out.tif", "--polarisation", "VV")
    assert report["warnings"] == []


def test_entities_are_not_expanded(cli, files):
    Path("other.txt").write_text("VV")
    name = named(files, ANNOTATION)
    body = files[name].replace(b">VV<", b">&a;<")
    for value in ('"VV"', f'SYSTEM "{Path("other.txt").absolute()}"'):
        files[name] = f"<!DOCTYPE product [<!ENTITY a {value}>]>".encode() + body
        assert "entities" in refusal(cli, files)


def test_xml_is_refused_by_its_size_before_it_is_read(cli, files):
    with Path(write_folder("in.SAFE", files), named(files, ANNOTATION)).open("ab") as stream:
        stream.truncate(xml.XML_BYTES + 1)
    assert "limit of 64 MiB" in cli.fails(1, "info", "in.SAFE")


@pytest.mark.parametrize("part", [TIFF, CALIBRATION])
def test_a_link_cannot_lead_out_of_a_product(cli, files, part):
    inside = Path(write_folder("in.SAFE", files), named(files, part))
    inside.symlink_to(inside.rename("outside").absolute())
    assert "leads outside the product" in cli.fails(1, "calibrate", "in.SAFE", "out.tif")


def test_sidecars_of_a_measurement_are_not_opened(cli, files):
    files[named(files, TIFF) + ".msk"] = b"<VRTDataset"
    files[named(files, TIFF) + ".aux.xml"] = b"<PAMDataset"
    report = cli("calibrate", write_folder("in.SAFE", files), "out.tif", "--calibrate", "none")
    np.testing.assert_array_equal(read("out.tif"), VALUES)
    assert report["warnings"] == []


def test_an_output_cannot_replace_a_part_of_the_product(cli, files):
    inside = Path(write_folder("in.SAFE", files), named(files, TIFF))
    assert cli.attempt("calibrate", "in.SAFE", inside, "--overwrite").status
    assert inside.read_bytes() == files[named(files, TIFF)]


def test_products_are_told_from_other_files(cli, files):
    write_folder("S2A_MSIL1C_X.SAFE", {"manifest.safe": b"<a/>"})
    write_folder("tiffs", {"measurement/a.tiff": b""})
    write_zip("tiffs.zip", {"a.tif": b""}, root="")
    assert not any(map(is_product, ["S2A_MSIL1C_X.SAFE", "tiffs", "tiffs.zip", "absent.zip"]))
    assert product_files(write_folder("in", files)) == sorted(Path("in", name) for name in files)
    both = {f"{root}/{name}": data for root in "ab" for name, data in files.items()}
    assert "holds 2 products" in refusal(cli, both)


_ELEMENT = re.compile(rb"<([\w:]+)>([^<]*)</\1>")
_TEXTS = [b"", b"0", b"-1", b"1", b"0.5", b"nan", b"inf", b"1e-300", b"1e29", b"2147483647", b"x"]
_TEXTS += [b"1 2", b"0001-01-01T00:00:00", b"9999-12-31T23:59:59", b"2024-01-01T06:00:00.5", b"SLC"]


def damaged(files, random):
    """Change or drop one element, or every one of its name, or cut some bytes out.

    Returns the files, and the element's name and new text.
    """
    name = random.choice(sorted(name for name in files if TIFF not in name))
    data, text = files[name], random.choice([*_TEXTS, None])
    if random.random() < 0.05:
        start = random.randrange(len(data))
        return files | {name: data[:start] + data[start + random.randint(1, 200) :]}, None, None
    found = list(_ELEMENT.finditer(data))
    tag = random.choice(sorted({match[1] for match in found}))
    chosen = [match for match in found if match[1] == tag]
    for match in reversed(chosen if random.random() < 0.3 else [random.choice(chosen)]):
        start, end = match.span(0 if text is None else 2)
        data = data[:start] + (text or b"") + data[end:]
    return files | {name: data}, tag.decode(), text


def outcome(stage, product):
    """Return a run's warnings and its pixels, or None if it ends in a clear error."""
    output = product.with_name("out.tif") if stage.formats else None
    try:
        warnings = sk.run(stage, product, output)["warnings"]
    except sk.DataError as error:
        assert str(error).startswith(str(product))
        assert len(str(error)) < len(str(product)) + 300
        return None
    pixels = read(output, None) if output else np.zeros(0)
    assert not np.isinf(pixels).any()
    return [text.removeprefix(str(product)) for text in warnings], pixels


@pytest.fixture(scope="module")
def undamaged(products, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return functools.cache(
        lambda kind, stage: outcome(stage, write_zip(folder / f"{NAME}.zip", products[kind]))
    )


def assert_right_or_said(found, wanted, about=""):
    if found and found[0] == wanted[0]:
        np.testing.assert_allclose(found[1], wanted[1], rtol=1e-5, err_msg=about)


#: Nothing contradicts another plausible Doppler centroid, or a gap between blocks of noise.
_UNPROTECTED = {
    f"{end}{what}": (b"0", b"-1", b"1", b"2147483647")
    for end in ("first", "last")
    for what in ("AzimuthLine", "RangeSample")
} | {"dataDcPolynomial": (b"0", b"-1", b"1", b"0.5", b"1e-300", b"1 2")}


@pytest.mark.parametrize(
    ("kind", "stage"),
    [
        ("GRD", sk.Calibrate(denoise=True)),
        ("GRD", sk.Info()),
        ("TOPS", sk.Calibrate(denoise=True)),
        ("TOPS", sk.Multilook(axis="azimuth", swath="IW1", burst=2)),
    ],
)
@settings(max_examples=40)
@given(random=st.randoms(use_true_random=True))  # seeded by hypothesis, whose profile is fixed
def test_any_damage_to_the_xml(tmp_path, products, undamaged, kind, stage, random):
    files, tag, text = damaged(products[kind], random)
    found = outcome(
        stage, write_zip(tmp_path / f"{NAME}.zip", files, compression=zipfile.ZIP_STORED)
    )
    if text not in _UNPROTECTED.get(tag, ()):
        assert_right_or_said(found, undamaged(kind, stage), f"{tag} is {text}")


@settings(max_examples=60)
@given(random=st.randoms(use_true_random=True))
def test_any_damage_to_the_zip(tmp_path, products, undamaged, random):
    product = write_zip(tmp_path / f"{NAME}.zip", products["GRD"])
    data = bytearray(product.read_bytes())
    data[-random.randint(1, random.choice([900, len(data)]))] ^= random.randint(1, 255)
    product.write_bytes(data)
    stage = sk.Calibrate(denoise=True)
    assert_right_or_said(outcome(stage, product), undamaged("GRD", stage))
