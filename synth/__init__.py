"""From a spec to an FPGA: the Verilog package, resource counts and boards."""

from .package.writer import generate

__all__ = ["generate"]
