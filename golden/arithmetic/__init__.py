"""Fixed-point primitives, and their compilation with Numba."""
