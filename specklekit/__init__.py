"""Take speckle out of radar and sonar images and their spectra."""
