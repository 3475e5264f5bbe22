"""Image spectra and cross-spectra: averaging them, and removing the speckle bias."""
