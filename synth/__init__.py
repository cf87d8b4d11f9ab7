"""From a spec to an FPGA: the Verilog package, resource counts and boards."""

from .boards.building import Build, build
from .package.writer import generate
from .sweeps.grid import Sweep, SweepPoint, sweep
from .synthesis import Synthesis, synthesize

__all__ = ["Build", "Sweep", "SweepPoint", "Synthesis", "build", "generate", "sweep", "synthesize"]
