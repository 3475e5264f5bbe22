"""Undoing a known blur, and additive noise, along with the speckle."""
