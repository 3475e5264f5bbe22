import os
from pathlib import Path

import numpy as np
import pytest
import rasterio

from specklekit.io.products import is_product
from tests.commands import SHAPE, assert_close, each, scene, wedge
from tests.image.few import FEW
from tests.image.test_joined_bands import SLC
from tests.io.products.opened import opened, pixels, survives_damage
from tests.stages.test_cross_spectrum import echoes
from tests.support import read, real_image, write

XML = """<SICD xmlns="urn:SICD:1.3.0"><CollectionInfo><CollectorName>Test</CollectorName>
<CoreName>scene</CoreName></CollectionInfo><ImageData><PixelType>{kind}</PixelType>{table}
<NumRows>{rows}</NumRows><NumCols>{columns}</NumCols><FirstRow>10</FirstRow><FirstCol>20</FirstCol>
<SCPPixel><Row>100</Row><Col>50</Col></SCPPixel></ImageData>
<Grid><ImagePlane>SLANT</ImagePlane><Row><SS>2</SS><ImpRespBW>0.5</ImpRespBW></Row>
<Col><SS>3</SS><ImpRespBW>0.3333</ImpRespBW></Col></Grid>
<Timeline><CollectStart>2024-01-02T03:04:05Z</CollectStart><CollectDuration>2</CollectDuration>
</Timeline><SCPCOA><GrazeAng>60</GrazeAng><TwistAng>0</TwistAng></SCPCOA>
<ImageFormation><TxRcvPolarizationProc>V:H</TxRcvPolarizationProc></ImageFormation><Radiometric>
<NoiseLevel><NoiseLevelType>ABSOLUTE</NoiseLevelType>
<NoisePoly><Coef exponent1="0" exponent2="0">20</Coef></NoisePoly></NoiseLevel>
<SigmaZeroSFPoly><Coef exponent1="0" exponent2="0">2</Coef>
<Coef exponent1="1" exponent2="0">1e-3</Coef><Coef exponent1="0" exponent2="2">1e-6</Coef>
</SigmaZeroSFPoly></Radiometric></SICD>"""
ROWS, COLUMNS = np.indices(SHAPE)
FACTOR = 2 + 1e-3 * 2 * (ROWS - 90) + 1e-6 * (3 * (COLUMNS - 30)) ** 2
PARTS = np.stack([SLC.real, SLC.imag], axis=-1)


def sicd(path, parts=None, kind="RE32F_IM32F", segments=1, table="", xml=XML):
    """Write a NITF file by the standard's table of lengths, with blank subheaders."""
    parts = PARTS.astype(">f4") if parts is None else parts
    images = [part.tobytes() for part in np.array_split(parts, segments)]
    text = xml.format(kind=kind, table=table, rows=len(parts), columns=parts.shape[1]).encode()
    lengths = f"{segments:03}" + "".join(f"{40:06}{len(image):010}" for image in images)
    lengths += f"{0:09}001{30:04}{len(text):09}{0:013}"
    header = f"{'NITF02.10':354}{360 + len(lengths):06}{lengths}".encode()
    Path(path).write_bytes(header + b"".join(bytes(40) + i for i in images) + bytes(30) + text)
    return path


@pytest.mark.parametrize("name", ["rcm_50x50", "tsx_5x5"])
def test_real_pixels_are_those_that_gdal_reads(name):
    path = real_image(f"missions/sicd/{name}.nitf")
    parts = read(path, None)
    wanted = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
    np.testing.assert_array_equal(pixels(path, "complex", calibrate="none")[0], wanted)


def test_a_real_file_is_calibrated_placed_and_has_range_along_its_rows(cli):
    path = real_image("missions/sicd/rcm_50x50.nitf")
    beta, sigma, gamma = (pixels(path, calibrate=f"{n}0") for n in ("beta", "sigma", "gamma"))
    assert beta.mean() == pytest.approx(0.371832, rel=1e-5)
    # The three polynomials must agree on one incidence angle.
    np.testing.assert_allclose((sigma / beta) ** 2 + (sigma / gamma) ** 2, 1, rtol=1e-3)
    report = cli("multilook", path, "out.tif", "--spatial", "2x2")
    assert (report["parameters"]["range_axis"], report["warnings"]) == ("rows", [])
    with rasterio.open("out.tif") as out, rasterio.open(path) as nitf:
        assert (out.descriptions, out.tags()["MISSION"]) == (("Sigma0_HH",), "RCM-1")
        for ours, theirs in zip(out.gcps[0], nitf.gcps[0], strict=True):
            assert (2 * ours.row, 2 * ours.col) == (theirs.row, theirs.col)
            assert (ours.x, ours.y) == pytest.approx((theirs.x, theirs.y), abs=1 / 3600)


@each(FEW)
def test_each_kind_of_command_reads_the_calibrated_image(cli, command):
    place = ("--pixel-size", 4, 3, "--range-axis", "rows")
    wanted = command.run(cli, write("in.tif", SLC * np.sqrt(FACTOR)), *place)
    assert_close(command.run(cli, sicd("in.ntf", segments=3)), wanted, 1e-3)


def test_a_region_keeps_its_calibration_and_noise_is_subtracted(cli):
    wanted = np.where(wedge(), np.nan, abs(SLC) ** 2 * FACTOR)
    assert_close(pixels(sicd("in.ntf"), region=(30, 40, 90, 70))[0], wanted[30:120, 40:110])
    cli("multilook", "in.ntf", "out.tif", "--spatial", "1x1", "--denoise")
    assert_close(read("out.tif"), wanted - 100 * FACTOR)


def test_eight_bit_amplitude_and_phase(tmp_path):
    parts = np.random.default_rng(0).integers(1, 256, (40, 30, 2)).astype("u1")
    entries = "".join(f'<Amplitude index="{n}">{n * n}</Amplitude>' for n in range(256))
    path = sicd(tmp_path / "in.ntf", parts, "AMP8I_PHS8I", table=f"<AmpTable>{entries}</AmpTable>")
    wanted = parts[..., 0] ** 2.0 * np.exp(2j * np.pi * parts[..., 1] / 256)
    np.testing.assert_allclose(pixels(path, "complex", calibrate="none")[0], wanted, rtol=1e-5)


def test_corners_of_a_larger_image_do_not_place_a_chip(tmp_path):
    for stretch, count in ((1, 4), (5, 0)):
        down, across = np.multiply(SHAPE, (4, 3)) * stretch / 111_000
        corners = enumerate([(0, 0), (0, across), (down, across), (down, 0)], 1)
        text = "".join(
            f'<ICP index="{n}:"><Lat>{y}</Lat><Lon>{x}</Lon></ICP>' for n, (y, x) in corners
        )
        xml = XML.replace("<Grid>", f"<GeoData><ImageCorners>{text}</ImageCorners></GeoData><Grid>")
        with opened(sicd(tmp_path / "in.ntf", xml=xml)) as source:
            assert len(source.grid.gcps) == count
            assert source.geometry.spacing == pytest.approx((4, 3))


def test_another_nitf_is_a_plain_image(tmp_path):
    assert not is_product(write(tmp_path / "in.ntf", scene(), driver="NITF"))


def test_faults_are_named(cli):
    entity = '<!DOCTYPE a [<!ENTITY e SYSTEM "file:///none">]>'
    for xml, cause in (
        (XML.replace("{rows}", "212"), "does not hold the 212 × 263"),
        (XML.replace("{rows}", "99999999"), "past the limit"),
        (XML.replace("{kind}", "RE64F"), "PixelType"),
        (XML.replace(">2</Coef>", ">-2</Coef>"), "--calibrate none"),
        (XML.replace('exponent2="2"', 'exponent2="99999"'), "exponent2"),
        (entity + XML, "entities"),
    ):
        assert cause in cli.fails(1, "info", sicd("in.ntf", xml=xml))
    Path("cut.nitf").write_bytes(real_image("missions/sicd/rcm_50x50.nitf").read_bytes())
    os.truncate("cut.nitf", 15_000)
    assert "truncated" in cli.fails(1, "info", "cut.nitf")


def test_damage_gives_an_error_or_the_right_pixels(cli):
    size = Path(sicd("in.ntf", PARTS[-8:, -8:].astype(">f4"))).stat().st_size
    survives_damage(cli, "in.ntf", (354, 420), trials=10)
    survives_damage(cli, "in.ntf", (size - len(XML), size))


@pytest.mark.parametrize(
    ("side", "sign", "later"),
    [("R", "-1", False), ("L", "-1", True), ("R", "+1", True), ("L", "+1", False)],
)
def test_looking_left_or_a_positive_sign_turns_travel_round(cli, side, sign, later):
    image = echoes(300).T.conj() if later else echoes(300).T
    xml = XML.replace("<SCPCOA>", f"<SCPCOA><SideOfTrack>{side}</SideOfTrack>")
    xml = xml.replace(
        "<Col><SS>3</SS><ImpRespBW>0.3333", f"<Col><Sgn>{sign}</Sgn><SS>3</SS><ImpRespBW>1"
    )
    sicd("in.ntf", np.stack([image.real, image.imag], axis=-1).astype(">f4"), xml=xml)
    report = cli("cross-spectrum", "in.ntf", "out.nc", "--calibrate", "none")
    assert report["bands"][0]["peaks"][0]["travel_direction_deg"] == pytest.approx(150, abs=6)
    assert not [text for text in report["warnings"] if "--reverse-time" in text]
