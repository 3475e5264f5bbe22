"""Pack the geoid that ships with the package, from PROJ's copy of NGA's EGM96 grid at 15′.

    python scripts/pack_geoid.py /usr/share/proj/egm96_15.gtx

Debian has that file in proj-data. The grid is in the public domain.
"""

import sys
from pathlib import Path

import numpy as np

_PACKED = Path(__file__).resolve().parents[1] / "specklekit/io/terrain/egm96.npz"
_HEADER = 40

if __name__ == "__main__":
    data = Path(sys.argv[1]).read_bytes()
    assert np.frombuffer(data, ">f8", 4).tolist() == [-90, -180, 0.25, 0.25]
    metres = np.frombuffer(data, ">f4", offset=_HEADER).reshape(721, 1440)
    # Differences of centimetres between neighbours are small numbers, which compress well.
    steps = np.diff(np.diff(np.rint(100 * metres), axis=0, prepend=0), axis=1, prepend=0)
    np.savez_compressed(_PACKED, steps=steps.astype(np.int16))
