"""A helper of a first run: compile the kernels that the command line describes into the cache."""

import gc
import importlib
import sys

from specklekit._machine import prepare_process


def main(descriptions: list[str]) -> None:
    prepare_process()
    gc.disable()  # it would sift numba's many objects again and again
    for description in descriptions:
        module, name, *types = description.split()
        getattr(importlib.import_module(f"specklekit.methods.{module}"), name).prepare(types)


if __name__ == "__main__":
    main(sys.argv[1:])
