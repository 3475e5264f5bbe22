"""Internal: the one way per-pixel loops are compiled.

numba compiles a kernel to machine code that needs nothing of numba. A run that finds the code in
the cache never imports numba, which would take longer than filtering a small scene. In return, a
kernel keeps to three rules:

- Its arguments are arrays and numbers, and it returns one number or nothing.
- It makes no arrays, except small ones with `scratch`. Results go into arrays that it is given.
- An array that it writes shares no memory with another argument.
"""

from specklekit.compiled import simd
from specklekit.compiled.decorators import helper, inline, kernel
from specklekit.compiled.primitives import flat, paired, reinterpreted, scratch

__all__ = ["flat", "helper", "inline", "kernel", "paired", "reinterpreted", "scratch", "simd"]
