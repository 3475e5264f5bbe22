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
_INTERFEROGRAM = re.compile(r"ifg|interf|unw|(?<![a-z])coh(?!erency)", re.IGNORECASE)
#: A matrix's element by its letter, row and column, as in C12, or by its two channels, as in HHHV.
NUMBERED = re.compile(r"(?<![a-z0-9])([ct])_?([1-4])_?([1-4])(?![0-9])", re.IGNORECASE)
POLARISED = re.compile(r"(?<![a-z])([hvrl][hv])([hvrl][hv])(?![a-z])", re.IGNORECASE)


def names_auxiliary(name: str | None) -> bool:
    """Whether a name is that of an angle, a mask or the like, and not of a radar image."""
    return bool(_AUXILIARY.search(_joined(name).lower()))


def names_interferogram(name: str | None) -> bool:
    """Whether a name is an interferogram's, whose parts make no single-look image."""
    return bool(_INTERFEROGRAM.search(name or ""))


def names_cross_term(name: str) -> bool:
    """Whether a name is that of an element off a covariance matrix's diagonal."""
    found = NUMBERED.search(name) or POLARISED.search(name)
    return found is not None and found.groups()[-2].upper() != found.groups()[-1].upper()


def part_and_stem(name: str | None) -> tuple[str | None, str]:
    """Split a name into the part of a complex number that it names, and the rest."""
    words = re.findall(r"[^\W_]+", _joined(name))
    for part, names in _PARTS.items():
        if any(word.lower() in names for word in words):
            return part, "_".join(word for word in words if word.lower() not in names | _UNITS)
    return None, "_".join(words)


def _joined(name: str | None) -> str:
    return re.sub(r"(?i)(?<![a-z])in[-_ ]phase", "inphase", name or "")
