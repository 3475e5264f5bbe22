"""Time FFTW against scipy.fft, on one thread, at the sizes that the commands use."""

import functools
import timeit

import numpy as np
import scipy.fft

from specklekit.methods.common import fft

CASES = [
    ("8 segments of 128², real", (8, 128, 128), np.float32, fft.rfft2, scipy.fft.rfft2),
    ("2 segments of 256², real", (2, 256, 256), np.float32, fft.rfft2, scipy.fft.rfft2),
    ("a block of 1024², real", (1024, 1024), np.float32, fft.rfft2, scipy.fft.rfft2),
    ("64 lines of 1024, complex", (64, 1024), np.complex64, fft.fft, scipy.fft.fft),
]

print("| Transform | FFTW, with its copies (ms) | scipy.fft (ms) | Speed-up |\n|---|--:|--:|--:|")
for name, shape, dtype, *functions in CASES:
    values = np.random.default_rng(0).normal(size=shape).astype(dtype)
    calls = (functools.partial(function, values) for function in functions)
    ours, theirs = (min(timeit.repeat(call, number=50, repeat=12)) * 20 for call in calls)
    print(f"| {name} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f} |")
