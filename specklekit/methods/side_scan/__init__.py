"""From side-scan pings to a map: the track, the bottom, the gain, and where each sample lies."""
