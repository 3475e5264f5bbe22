"""despeckle --method learned, on files."""

import os
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest
from validation.protocols import decibels

from tests.support import read, speckle, write

LEARNED = ("--method", "learned")


def test_blocks_and_threads_do_not_change_the_result(cli):
    image = speckle((203, 331), 2) * np.where(np.arange(331) > 150, 9, 1)
    image[60:140, 100:290], image[:30, :30] = np.nan, -0.01
    image[100, 200] = 5
    write("in.tif", image, nodata=np.nan)
    options = (*LEARNED, "--scale", "intensity")
    cli("despeckle", "in.tif", "whole.tif", *options, "--threads", 1)
    cli("despeckle", "in.tif", "blocks.tif", *options, "--threads", 2, "--memory", "64M")
    np.testing.assert_allclose(read("blocks.tif"), read("whole.tif"), rtol=1e-4, atol=1e-5)
    assert (np.isnan(read("blocks.tif")) == np.isnan(image)).all()


def test_warns_only_outside_the_range_of_its_training(cli):
    write("in.tif", speckle((96, 96), 4.4))
    report = cli("despeckle", "in.tif", "out.tif", *LEARNED)
    assert report["parameters"]["looks"] == pytest.approx(4.4, rel=0.15)
    assert not report["warnings"]
    assert (
        "trained" in cli("despeckle", "in.tif", "out.tif", *LEARNED, "--looks", 99)["warnings"][0]
    )


@pytest.mark.parametrize("floor", [-np.inf, 0, 0.005], ids=["negative", "clipped", "floored"])
def test_keeps_the_level_of_water_whose_noise_was_subtracted(cli, floor):
    truth = np.where(np.arange(192) < 128, 0.15, 30) * np.ones((160, 1))
    image = np.maximum((truth + 1) * speckle(truth.shape, 4.4) - 1, floor)
    cli("despeckle", write("in.tif", image, nodata=np.nan), "out.tif", *LEARNED)
    for part in (np.s_[:, :120], np.s_[:, 136:]):
        assert abs(decibels(read("out.tif")[part], image[part])) < 0.2
        assert read("out.tif")[part].std() < image[part].std() / 5


def test_the_weights_are_small_enough_to_ship():
    assert (
        len(
            resources.files("specklekit.methods.filters.learned")
            .joinpath("network.onnx")
            .read_bytes()
        )
        < 4e6
    )


def test_onnxruntime_keeps_no_record_of_the_user(tmp_path):
    code = (
        "import numpy; from specklekit.methods.filters.learned import network;"
        "network.estimate(numpy.ones((216, 216), 'f4'), 1, (0, 0))"
    )
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("ORT_", "XDG_", "CI"))}
    subprocess.run(
        [sys.executable, "-c", code], env=environment | {"HOME": str(tmp_path)}, check=True
    )
    assert not [path for path in tmp_path.rglob("*") if "onnx" in path.name.lower()]
