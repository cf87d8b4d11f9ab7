"""The bit-exact arithmetic of each cell. These modules mirror `hdl.cells`."""
