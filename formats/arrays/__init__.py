"""The named arrays in NumPy, MATLAB and HDF5 files, which are read only as they are used."""
