"""The files that each release wrote, for the tests of later ones."""

import json
import os
import zipfile
from pathlib import Path


def unpack(commit):
    """Put a release's samples in the current folder, with the times that its receipts remember."""
    zipfile.ZipFile(Path(__file__).with_name("samples") / f"{commit}.zip").extractall()
    for path in Path("results/.specklekit/receipts").iterdir():
        receipt = json.loads(path.read_text() or "{}")
        for name, stamp in (receipt.get("sources", {}) | receipt.get("outputs", {})).items():
            if stamp:
                os.utime(Path("results", name), ns=(stamp[1], stamp[1]))
