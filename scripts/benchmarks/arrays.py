"""Time Lee on one chip in memory, beside the few lines of scipy that people write for it."""

import os
import subprocess
import sys
import timeit

from main import Bench, heading


def arrays(bench: Bench) -> None:
    heading("Lee on 256² pixels", "Call", "Milliseconds")
    subprocess.run([sys.executable, __file__], check=True)
    if bench.against:
        then = f" at {bench.against}"
        subprocess.run(
            [sys.executable, __file__, then], check=True, env=os.environ | bench.earlier()
        )


def main(then: str = "") -> None:
    import numpy as np
    from scipy.ndimage import uniform_filter

    import specklekit as sk

    chip = np.random.default_rng(0).standard_gamma(4, (256, 256), np.float32)

    def with_scipy() -> np.ndarray:
        mean = uniform_filter(chip, 7)
        variance = uniform_filter(chip * chip, 7) - mean * mean
        return mean + np.maximum(1 - mean * mean / 4 / variance, 0) * (chip - mean)

    told = sk.Despeckle(method="lee", scale="intensity", looks=4)
    calls = {
        "`apply`": lambda: sk.apply(sk.Despeckle(method="lee"), chip),
        "`apply`, given the scale and the looks": lambda: sk.apply(told, chip),
    }
    if not then:
        prepared = sk.prepare(told)
        calls |= {"a prepared filter": lambda: prepared(chip), "scipy": with_scipy}
    for name, call in calls.items():
        print(f"| {name}{then} | {1000 * min(timeit.repeat(call, number=1, repeat=30)):.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
