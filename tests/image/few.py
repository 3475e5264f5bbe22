"""One quick command of each kind, for what the reader settles before any command's own work."""

from tests.commands import ALL

FEW = [c for c in ALL if c.words[0] in ("despeckle", "multilook", "acf", "info")]
FEW_FILTERS = [command for command in FEW if command.filters]
