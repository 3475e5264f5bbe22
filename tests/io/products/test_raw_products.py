"""PolSARpro folders, GAMMA images and ICEYE's HDF5, written from their descriptions."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio

from tests.io.products.opened import pixels
from tests.support import read, write

pytestmark = pytest.mark.usefixtures("cli")

PARTS = np.random.default_rng(0).normal(0, 300, (2, 40, 56, 2)).round().astype("f4")
FIRST, SECOND = PARTS.view("c8")[..., 0]
CROSS = FIRST * SECOND.conj()
C2 = {
    "C11": abs(FIRST) ** 2,
    "C12_real": CROSS.real,
    "C12_imag": CROSS.imag,
    "C22": abs(SECOND) ** 2,
}


def folder(elements, name="C2"):
    Path(name).mkdir()
    Path(name, "config.txt").write_text("Nrow\n40\n---------\nNcol\n56\n---------\n")
    for element, values in elements.items():
        values.tofile(f"{name}/{element}.bin")
    return name


def test_a_polsarpro_folder_is_one_matrix(cli):
    np.testing.assert_array_equal(pixels(folder(C2)), list(C2.values()))
    assert {band["matrix"] for band in cli("despeckle", "C2", "out.tif")["bands"]} == {"C2"}
    os.truncate("C2/C22.bin", 100)
    assert "C22.bin: is truncated" in cli.fails(1, "info", "C2")
    Path("C2/C22.bin").unlink()
    assert "C22.bin is missing" in cli.fails(1, "info", "C2")


def test_its_headers_give_the_map_and_an_element_alone_is_no_intensity(cli):
    Path("C2").mkdir()
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    for name, values in C2.items():
        write(f"C2/{name}.bin", values + 1e5, driver="ENVI", **place)
    cli("calibrate", "C2", "out.tif")
    with rasterio.open("out.tif") as result:
        assert (result.crs, result.transform) == tuple(place.values())
    assert "whole matrix" in cli.fails(1, "despeckle", "C2/C12_real.bin", "other.tif")


def test_a_scattering_matrix_gives_complex_polarisations():
    found = pixels(folder({"s11": FIRST, "s22": SECOND}, "S2"), "complex", polarisation="VV")
    np.testing.assert_array_equal(found, [SECOND])


@pytest.mark.parametrize(
    ("kind", "stored", "wanted"),
    [
        ("FLOAT", C2["C11"].astype(">f4"), C2["C11"]),
        ("FCOMPLEX", PARTS[0].astype(">f4"), FIRST),
        ("SCOMPLEX", PARTS[0].astype(">i2"), FIRST),
    ],
    ids=["FLOAT", "FCOMPLEX", "SCOMPLEX"],
)
def test_a_gamma_image(cli, kind, stored, wanted):
    stored.tofile("scene.slc")
    assert "scene.slc.par beside it" in cli.fails(1, "info", "scene.slc")
    Path("scene.slc.par").write_text(
        f"Gamma\r\nrange_samples:   56\r\nazimuth_lines: 40\r\nimage_format: {kind}\r\n"
        "range_pixel_spacing: 2.0  m\nazimuth_pixel_spacing: 14  m\nincidence_angle: 30 degrees\n"
    )
    np.testing.assert_array_equal(pixels("scene.slc", "complex")[0], wanted)
    assert cli("info", "scene.slc")["bands"][0]["pixel_size_m"] == pytest.approx([14, 4])


def test_an_iceye_slc_is_one_calibrated_complex_band_even_while_it_is_open(cli):
    with h5py.File("in.h5", "w") as file:
        file["s_i"], file["s_q"] = PARTS[0].astype("i2").transpose(2, 0, 1)
        file["calibration_factor"], file["polarization"] = 4e-6, "VV"
    with h5py.File("in.h5"):
        np.testing.assert_allclose(pixels("in.h5", "complex")[0], 2e-3 * FIRST, rtol=1e-6)
    assert cli("calibrate", "in.h5", "out.tif")["bands"][0]["description"] == "Beta0_VV"
    np.testing.assert_allclose(read("out.tif"), 4e-6 * C2["C11"], rtol=1e-5)
