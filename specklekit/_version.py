VERSION = "0.3.0"
#: Figures and NetCDF files hold this. `io.writing.seals` fills in its digits when they are done.
BLANK_SEAL = "specklekit seal 00000000"
