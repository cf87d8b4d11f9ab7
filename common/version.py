"""The versions that generated files and cache keys record."""

VERSION = "0.2.0"
FORMAT = 1  # of specs, scenes and JSON
