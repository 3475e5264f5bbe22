"""Kernels are called through an entry point of our own, so its conversions are tested here."""

import math

import numpy as np
import pytest

from specklekit.compiled import flat, kernel, loader, paired, reinterpreted, scratch


@kernel
def weighted(plane, down, across, offset):
    total = 0.0
    for i in range(plane.shape[0]):
        for j in range(plane.shape[1]):
            total += plane[i, j] * (i * down + j * across) + offset
    return total


@kernel
def extremes(values, out):
    out[0], out[1] = min(values[0], values[1], values[2]), max(values[0], values[1], values[2])
    return reinterpreted(values[0])


@kernel
def swap_pairs(plane, out):
    rows, source = scratch((2, plane.shape[1] // 2), np.float64), paired(plane)
    for k in range(rows.size):
        flat(rows)[k] = flat(source)[k]
    for x in range(rows.shape[1]):
        paired(out)[0, x], paired(out)[1, x] = rows[1, x], rows[0, x]
    if plane[0, 0] < 0:
        raise ValueError
    return plane[0, 0] == 0


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-2, 1::3], np.s_[:1, :1], np.s_[:0]], ids=str)
def test_arrays_and_numbers_arrive_as_they_are(view):
    plane = np.random.default_rng(0).normal(size=(7, 11))[view]
    rows, columns = np.indices(plane.shape)
    expected = np.sum(plane * (rows * -(2**40) + columns * 0.25) + 0.1)
    for down in -(2**40), np.int64(-(2**40)):
        assert weighted(plane, down, np.float32(0.25), 0.1) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("values", [(2, 3, -1), (1.5, math.nan, 2.5), (math.nan, 1, 2)], ids=str)
def test_min_and_max_are_pythons(values):
    array, out = np.array(values, np.float32), np.empty(2, np.float32)
    assert extremes(array, out) == array.view(np.int32)[0]
    np.testing.assert_array_equal(out, [min(values), max(values)])


def test_views_scratch_and_failure():
    plane, out = np.arange(12, dtype=np.float32).reshape(2, 6), np.empty((2, 6), np.float32)
    assert swap_pairs(plane, out) is True
    np.testing.assert_array_equal(out, plane[::-1])
    with pytest.raises(RuntimeError, match="swap_pairs"):
        swap_pairs(plane - 1, out)
    too_wide = np.zeros((2, 4_000_000), np.float32)
    with pytest.raises(RuntimeError, match="swap_pairs"):
        swap_pairs(too_wide, too_wide.copy())


@pytest.mark.parametrize("wrong", [[[1.0]], np.ones((2, 2), ">f8"), np.ma.ones((2, 2))])
def test_what_the_machine_code_would_misread_is_refused(wrong):
    with pytest.raises(TypeError, match="plain arrays"):
        weighted(wrong, 1, np.float32(1), 1.0)


def test_code_that_cannot_be_linked_is_an_error_and_no_crash():
    with pytest.raises(RuntimeError, match="no_such_symbol"):
        loader.linked(loader.Code(b"", "entry", ["no_such_symbol"], None), [], "absent")
