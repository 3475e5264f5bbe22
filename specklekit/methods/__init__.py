"""Internal: the numerics. Arrays in, arrays or small results out; NaN marks a missing pixel."""
