"""What the name of a band or a variable says that it holds."""

import re

_AUXILIARY = re.compile(
    r"angle|incidence|mask|layover|elevation|latitude|longitude"
    r"|(?<![a-z])(dem|inc|lia|lat|lon|phase)(?![a-z])"
)
_PARTS = {
    "real": {"i", "re", "real", "inphase"},
    "imaginary": {"q", "im", "imag", "imaginary", "quadrature"},
    "phase": {"phase", "phs", "pha", "arg"},
    "magnitude": {"amplitude", "amp", "magnitude", "mag", "modulus", "abs", "intensity", "power"},
}
_UNITS = {"db", "rad", "radians", "deg", "degrees", "part"}


def names_auxiliary(name: str | None) -> bool:
    """Whether a name is that of an angle, a mask or the like, and not of a radar image."""
    return bool(_AUXILIARY.search(_joined(name).lower()))


def part_and_stem(name: str | None) -> tuple[str | None, str]:
    """Split a name into the part of a complex number that it names, and the rest."""
    words = re.findall(r"[^\W_]+", _joined(name))
    for part, names in _PARTS.items():
        if any(word.lower() in names for word in words):
            return part, "_".join(word for word in words if word.lower() not in names | _UNITS)
    return None, "_".join(words)


def _joined(name: str | None) -> str:
    return re.sub(r"(?i)(?<![a-z])in[-_ ]phase", "inphase", name or "")
