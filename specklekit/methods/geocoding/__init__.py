"""From the ground to a radar image: orbits, terrain and resampling."""
