"""The versions that generated files and cache keys record."""

from importlib.metadata import version

VERSION = version("nullsteer")
FORMAT = 1  # of specs, scenes and JSON
