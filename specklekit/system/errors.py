"""The errors that users see. Each message names a cause and, where there is one, a remedy."""


class SpecklekitError(Exception):
    """Any failure that specklekit can explain."""


class DataError(SpecklekitError):
    """The data or the disk is at fault (exit status 1)."""


class MissesArea(DataError):
    """A scene lies outside the area of interest. Among many scenes, that is no failure."""


class UsageError(SpecklekitError, ValueError):
    """The call is wrong, whatever the data (exit status 2)."""
