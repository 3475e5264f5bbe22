"""Several numbers are typed in the same ways in every command."""

import pytest

from tests.support import speckle, write

SPELLINGS = ["{} {}", "{},{}", "{}, {}"]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("command", "flag", "pair"),
    [
        (["simulate", "complex"], "--centre", [-0.1, 0.2]),
        (["simulate", "speckle"], "--size", [40, 50]),
        (["multilook", "--axis", "both", "slc.tif"], "--centre", [-0.01, 0.02]),
        (["multilook", "slc.tif"], "--spatial", [2, 3]),
        (["detrend", "slc.tif"], "--pixel-size", [2.5, 14]),
    ],
)
def test_a_pair_takes_spaces_or_a_comma(cli, command, flag, pair, spelling):
    cli("simulate", "complex", "slc.tif", "--size", 64, 64)
    small = ["--size", "8x8"] if command == ["simulate", "complex"] else []
    words = spelling.format(*pair).split()
    report = cli(command[0], flag, *words, *small, *command[1:], "out.tif")
    assert report["parameters"][flag[2:].replace("-", "_")] == pair


def test_a_single_value_does_not_swallow_the_input(cli):
    cli("simulate", "complex", "slc.tif", "--size", 64, 64)
    assert cli("multilook", "--centre=0.1", "slc.tif", "out.tif")["parameters"]["centre"] == [0.1]


def test_too_few_values_are_refused(cli):
    write("in.tif", speckle((32, 32), 1))
    assert "takes 2 values" in cli.fails(2, "info", "in.tif", "--pixel-size", 10)
