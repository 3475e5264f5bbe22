"""Limits, well above real scenes, past which a header or an option is refused at once."""

SIDE = 2_000_000
PIXELS = 20_000_000_000
MAP_PIXELS = 5_000_000_000
BANDS = 1024
FILTER_LENGTH = 1024
GAP = 256
SEGMENT = 2048
LAG = 1024
THREADS = 1024
