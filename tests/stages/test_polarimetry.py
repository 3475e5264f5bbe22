"""Polarisations filtered together, matrices through the network, and forming them."""

import numpy as np
import pytest
import rasterio
from PIL import Image
from rasterio import Affine
from validation import invention
from validation import polarimetry as scenes
from validation.landscapes import SCENES, resampled
from validation.protocols import RADAR, speckled

import specklekit as sk
from tests.commands import wedge
from tests.image.test_joined_bands import covariance, gaussian, named
from tests.io.products.sentinel1.building import grd, grd_speckle, write_zip
from tests.stages.test_despeckle_matrices import nearly_singular
from tests.support import read, real_image, write

LEARNED = ("--method", "learned")


def filtered(bands, joint=True, **options):
    stage = sk.Despeckle(method="learned", joint=joint, scale="intensity", **options)
    return sk.apply(stage, np.asarray(bands, np.float32)).values


def of_matrices(matrices, **options):
    stage = sk.Despeckle(method="learned", **options)
    return scenes.from_bands(sk.apply(stage, scenes.to_bands(matrices)).values)


def fields(side=256):
    return SCENES["fields"](np.random.default_rng(5), (side, side))


def lely(side=320):
    return read(real_image("reference/lely_reference.tif"))[:side, :side].astype(float) ** 2 + 25


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize(("spread", "most"), [(1.5, 0.88), (3, 1)])
def test_joint_has_less_error(spread, most):
    truth, noisy = scenes.two_polarisations(lely(), spread, 4.4, 2)
    alone, joint = (scenes.error(filtered(noisy, j), truth) for j in (False, True))
    assert joint.mean() < most * alone.mean() and (joint < alone).all()
    assert filtered(noisy).mean(axis=(1, 2)) == pytest.approx(noisy.mean(axis=(1, 2)), rel=0.01)


@pytest.mark.parametrize(
    ("band", "side", "change"), [(1, 3, 20), (1, 2, 12), (0, 3, 12), (0, 30, -12), (1, 6, 7)]
)
def test_what_one_band_shows_stays_there(band, side, change):
    _, noisy = scenes.two_polarisations(fields(), 1.5, 4.4, 3)
    rows, columns = (np.indices(noisy.shape[1:]) + 40) % 64
    where, around = (np.maximum(rows, columns) < n for n in (side, side + 5))
    changed = noisy.copy()
    changed[band, where] *= 10 ** (change / 10)
    moved = decibels(filtered(changed) / filtered(noisy))
    assert moved[band, where].mean() == pytest.approx(change, rel=0.2)
    assert max(abs(moved[1 - band, part].mean()) for part in (where, around & ~where)) < 0.5


def test_a_faint_point_in_one_band_leaves_no_trace():
    ground, where = fields(160), np.s_[8::16, 8::16]
    truth, noisy = scenes.two_polarisations(ground, 0, 1, 1)
    before = filtered(noisy)[0][where]
    noisy[1][where] = 7 * truth[1][where]
    assert abs(np.mean(10 * np.log10(filtered(noisy)[0][where] / before))) < 0.5


def test_a_band_of_thermal_noise_gets_none_of_the_other_bands_ground():
    truth = np.array([lely(256), np.ones((256, 256))])
    noisy = [speckled(a, 4.4, RADAR, n) for n, a in enumerate(truth)]
    alone, joint = (scenes.error(filtered(noisy, j), truth) for j in (False, True))
    assert (joint < alone + 0.04).all()


def test_correlated_speckle_is_not_counted_twice():
    _, truth, noisy = scenes.polarimetric(fields(), 4, 1)
    truth, noisy = (scenes.to_bands(a)[[0, 8]] for a in (truth, noisy))
    alone, joint = (scenes.error(filtered(noisy, j), truth) for j in (False, True))
    assert (joint < alone).all()
    twice = [noisy[0], noisy[0]]
    assert scenes.error(filtered(twice), filtered(twice, False)).max() < 0.1


def test_gaps_that_differ_blocks_and_scales(cli):
    _, noisy = scenes.two_polarisations(fields(400), 1.5, 4.4, 4)
    noisy[0, :, :90], noisy[1, 150:260, 50:200] = np.nan, np.nan
    named("in.tif", decibels(noisy), ["Sigma0_VV_db", "Sigma0_VH_db"])
    report = cli("despeckle", "in.tif", "out.tif", *LEARNED, "--joint", "--memory", "8M")
    assert [band["joint_with"] for band in report["bands"]] == [[2], [1]] and not report["warnings"]
    result, whole, alone = read("out.tif", None), filtered(noisy), filtered(noisy, False)
    assert (np.isnan(result) == np.isnan(noisy)).all()
    assert np.sqrt(np.nanmean((result - decibels(whole)) ** 2)) < 0.05
    np.testing.assert_array_equal(whole[0, 150:260, 90:200], alone[0, 150:260, 90:200])


def test_resampled_bands_with_their_noise_subtracted():
    truth, noisy = scenes.two_polarisations(fields(160), 1.5, 4.4, 5)
    floor = 2 * np.median(truth[1])
    noisy[1] = speckled(truth[1] + floor, 4.4, RADAR, 9) - floor
    noisy, truth = (np.array([resampled(a, (1, 2)) for a in both]) for both in (noisy, truth))
    alone, joint = (filtered(noisy, j) for j in (False, True))
    assert joint.mean(axis=(1, 2)) == pytest.approx(noisy.mean(axis=(1, 2)), rel=0.02)
    assert (np.std(joint - truth, axis=(1, 2)) < 1.02 * np.std(alone - truth, axis=(1, 2))).all()


def test_a_product_is_denoised_after_the_filter(cli):
    product = write_zip(
        "in.zip", grd({"VV": grd_speckle((200, 180), 200), "VH": grd_speckle((200, 180), 50, 1)})
    )
    for name, more in {"alone": (), "joint": ("--joint",)}.items():
        cli("despeckle", product, f"{name}.tif", *LEARNED, "--denoise", "--looks", 4, *more)
    alone, joint = (np.nanmean(read(f"{n}.tif", None), axis=(1, 2)) for n in ("alone", "joint"))
    assert joint == pytest.approx(alone, rel=0.02)


@pytest.mark.parametrize("kind", [(10, 1.5, 1), (4, 2.0, 1), (10, 1.5, 4)])
def test_neither_draws_strokes(kind):
    truth = invention.texture(*kind[:2], 3)[:256, :256]
    noisy = [truth * invention.speckle(kind[2], seed)[:256, :256] for seed in (1, 2)]
    results = [*filtered(noisy)]
    _, _, seen = scenes.polarimetric(truth, kind[2], 1)
    results.append(np.einsum("yxii", of_matrices(seen)).real)
    assert max(map(invention.strokes, results)) < 0.04
    assert max(abs(invention.grid_preference(result)) for result in results) < 0.1


def test_one_band_is_just_filtered_and_dates_go_by_their_names(cli):
    _, noisy = scenes.two_polarisations(fields(96), 1.5, 4.4, 4)
    np.testing.assert_array_equal(filtered(noisy[0]), filtered(noisy[0], False))
    named("in.tif", [*noisy, *noisy], ["VV_May", "VH_June", "VV_June", "VH_May"])
    report = cli("despeckle", "in.tif", "out.tif", *LEARNED, "--joint")
    assert [band["joint_with"] for band in report["bands"]] == [[4], [3], [2], [1]]
    write("many.tif", [*noisy] * 3)
    assert "despeckle-series" in cli.fails(1, "despeckle", "many.tif", "x.tif", *LEARNED, "--joint")
    assert "--method learned" in cli.fails(2, "despeckle", "in.tif", "x.tif", "--joint")


@pytest.mark.parametrize(("looks", "most"), [(1, 0.28), (4, 0.19)])
def test_the_polarimetric_scene(looks, most):
    _, truth, noisy = scenes.polarimetric(lely(), looks, 2)
    result = of_matrices(noisy)
    assert scenes.matrix_error(result, truth) < most
    assert np.linalg.eigvalsh(result).min() >= 0
    mean = noisy.mean(axis=(0, 1))
    assert abs(result.mean(axis=(0, 1)) - mean).max() < 0.01 * mean.trace().real


def test_a_point_target_keeps_its_matrix():
    _, _, noisy = scenes.polarimetric(np.ones((128, 128)), 1, 2)
    targets = 30 * np.array([[1, 0, 1], [1, 0, -1], [0, 1, 0], [1, 0.5j, 0.2]])
    where = [30, 30, 90, 90], [30, 90, 30, 90]
    noisy[where] = targets[:, :, None] * targets[:, None].conj()
    assert scenes.matrix_error(of_matrices(noisy)[where], noisy[where]) < 0.05


def test_bright_targets_keep_their_matrices_at_one_look():
    _, _, noisy = scenes.polarimetric(np.ones((128, 128)), 1, 3)
    vectors = np.random.default_rng(0).normal(size=(5, 5, 3, 2)) @ [15, 15j]
    noisy[where := np.s_[16::24, 16::24]] += vectors[..., None] * vectors[..., None, :].conj()
    assert scenes.matrix_error(of_matrices(noisy)[where], noisy[where]) < 0.02


def test_the_order_of_the_channels_makes_no_difference(cli):
    bands = nearly_singular()
    hh, real, imaginary, hv = (band[:96, 100:196] for band in bands.values())
    named("a.tif", [hh, real, imaginary, hv], bands)
    named("b.tif", [hv, hh, real, imaginary], ["HVHV", "HHHH", "HHHV_real", "HHHV_imag"])
    for name in "ab":
        cli(
            "despeckle",
            f"{name}.tif",
            f"{name}-out.tif",
            *LEARNED,
            "--looks",
            1,
            "--correlation",
            0,
            0,
        )
    first, second = read("a-out.tif", None), read("b-out.tif", None)[[1, 2, 3, 0]]
    assert scenes.matrix_error(*map(scenes.from_bands, (first, second))) < 0.02
    values = np.linalg.eigvalsh(scenes.from_bands(first))
    assert (values[..., 0] > -1e-6 * values[..., 1]).all()


def test_a_matrix_keeps_its_mask_and_must_be_whole(cli):
    bands = covariance(3, "T")
    named("in.tif", list(bands.values()), bands)
    cli("despeckle", "in.tif", "out.tif", *LEARNED, "--plot", "out.png")
    assert (np.isnan(read("out.tif", None)) == wedge()).all()
    some = {name: band for name, band in bands.items() if "23" not in name}
    named("some.tif", list(some.values()), some)
    assert "lacks T23" in cli.fails(1, "despeckle", "some.tif", "x.tif", *LEARNED)
    cli("despeckle", "some.tif", "x.png", "--plot", "y.png")
    del bands["T33"]
    named("cut.tif", list(bands.values()), bands)
    assert "lacks a part of T13" in cli.fails(1, "despeckle", "cut.tif", "z.tif", *LEARNED)
    named("row.tif", list(bands.values())[:3], list(bands)[:3])
    assert "of T12" in cli.fails(1, "despeckle", "row.tif", "z.tif", *LEARNED)


@pytest.mark.parametrize("names", [("VH", "VV"), ("VV", "HV", "HH"), ("VV", "VH", "HV", "HH")])
def test_covariance_is_the_mean_outer_product(cli, names):
    channels = dict(zip(names, gaussian(len(names), 60, 45), strict=True))
    channels["VV"][7, 8] = np.nan
    named("in.tif", list(channels.values()), names)
    report = cli("covariance", "in.tif", "out.tif", "--spatial", 2, 3, "--plot", "out.png")
    cross = np.mean([channels[name] for name in ("HV", "VH") if name in names], axis=0)
    vector = (
        [channels["HH"], 2**0.5 * cross, channels["VV"]]
        if "HH" in names
        else [channels["VV"], cross]
    )
    outer = np.einsum("iyx,jyx->yxij", vector, np.conj(vector))
    outer[7, 8] = np.nan
    wanted = np.nanmean(outer.reshape(30, 2, 15, 3, *outer.shape[2:]), axis=(1, 3))
    np.testing.assert_allclose(scenes.from_bands(read("out.tif", None)), wanted, atol=1e-5)
    with rasterio.open("out.tif") as file:
        assert file.descriptions[:3] == ("C11", "C12_real", "C12_imag")
    again = cli("despeckle", "out.tif", "clean.tif", "--looks", 6)
    assert again["bands"][0]["matrix"] == report["matrix"] == f"C{len(vector)}"


def test_covariance_refuses_what_makes_no_matrix(cli):
    pair = gaussian(2, 40, 40)
    assert "no phase" in cli.fails(1, "covariance", write("a.tif", abs(pair)), "out.tif")
    assert "not 1" in cli.fails(1, "covariance", write("b.tif", pair[0]), "out.tif")
    named("c.tif", pair, ["VV", "VV"])
    assert "make no matrix" in cli.fails(1, "covariance", "c.tif", "out.tif")


def test_paulis_colours_and_a_matrix_on_a_map(cli):
    thirds = np.arange(90) // 30
    vectors = np.array([[1, 0, -1], [0, 1, 0], [1, 0, 1]])[thirds].T[:, None] + 0.05
    place = {"crs": "EPSG:32631", "transform": Affine(10, 0, 5e5, 0, -10, 5e6)}
    write("in.tif", vectors * gaussian(1, 60, 90) + 0.05 * gaussian(3, 60, 90), **place)
    cli("covariance", "in.tif", "out.png", "--spatial", 3, 3)
    colours = np.array(Image.open("out.png")).reshape(20, 3, 10, 3).mean(axis=(0, 2))
    assert list(colours.argmax(axis=1)) == [0, 1, 2]
    cli("covariance", "in.tif", "c3.tif")
    cli("covariance", "in.tif", "map.tif", "--crs", "EPSG:32632", "--spacing", 25)
    before, after = (np.nanmean(read(name, None), axis=(1, 2)) for name in ("c3.tif", "map.tif"))
    assert after == pytest.approx(before, abs=0.05 * float(before.max()))


def test_the_corner_reflector_is_an_odd_bounce(cli):
    cli("covariance", real_image("missions/nisar/alos_rio_branco_rslc.h5"), "c3.tif")
    assert not cli("despeckle", "c3.tif", "out.tif", *LEARNED)["warnings"]
    before, after = (scenes.from_bands(read(name, None))[50, 25] for name in ("c3.tif", "out.tif"))
    entropy, alpha = scenes.entropy_and_alpha(after)
    assert scenes.matrix_error(after, before) < 0.03 and entropy < 0.1 and alpha < 25
