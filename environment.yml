# A conda environment for specklekit. From a clone of it:
#
#   conda env create -f environment.yml
#   conda activate specklekit
#   pip install --no-deps .
name: specklekit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - click>=8.2
  - filelock>=3.16
  - h5py>=3.11
  - llvmlite>=0.44
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - onnxruntime>=1.19
  - pillow>=10
  - pyfftw>=0.15
  - rasterio>=1.4
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - python-zlib-ng>=0.5
  # conda-forge's rasterio comes without these drivers.
  - libgdal-netcdf
  - libgdal-hdf5
  - libgdal-jp2openjpeg
