"""Image spectra: averaging, removing the speckle bias, and finding waves."""
