"""The files that `nullsteer generate` writes, which need no Python to use."""
