"""The installed version, which generated files and cache keys record."""

from importlib.metadata import version

VERSION = version("nullsteer")
