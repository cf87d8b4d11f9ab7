"""The look-aside architecture: an array that trains, a solver, and a filter."""
