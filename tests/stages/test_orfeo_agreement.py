"""The window filters against Orfeo ToolBox's, where that is installed."""

import shutil
import subprocess

import numpy as np
import pytest

from tests.stages.test_despeckle import fields
from tests.support import read, write


@pytest.mark.skipif(not shutil.which("otbcli_Despeckle"), reason="Orfeo ToolBox is not installed")
@pytest.mark.parametrize(
    ("method", "size", "option", "value"),
    [
        ("lee", 7, "looks", 4.4),
        ("kuan", 5, "looks", 1),
        ("gamma-map", 7, "looks", 3),
        ("frost", 7, "damping", 2),
    ],
)
def test_matches_orfeo_toolbox_away_from_borders(cli, method, size, option, value):
    write("in.tif", fields((150, 200), 3))
    name, radius = method.replace("-", ""), size // 2
    theirs = {"looks": "nblooks", "damping": "deramp"}[option]
    command = (
        f"otbcli_Despeckle -in in.tif -out otb.tif float -filter {name} "
        f"-filter.{name}.rad {radius} -filter.{name}.{theirs} {value}"
    )
    subprocess.run(command.split(), check=True, capture_output=True)
    cli("despeckle", "in.tif", "out.tif", "--method", method, "--size", size, f"--{option}", value)
    inner = np.s_[radius:-radius, radius:-radius]
    np.testing.assert_allclose(read("out.tif")[inner], read("otb.tif")[inner], rtol=1e-5)
