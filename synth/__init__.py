"""From a spec to an FPGA: the Verilog package, resource counts and boards."""

from .package.writer import generate
from .sweeps import Sweep, SweepPoint, sweep
from .synthesis import Synthesis, synthesize

__all__ = ["Sweep", "SweepPoint", "Synthesis", "generate", "sweep", "synthesize"]
