"""The bit-exact model, the double-precision algorithm, and the analysis of their errors."""

from .exact import Exact

__all__ = ["Exact"]
