"""The choices and defaults that the commands share with the Python functions.

They are kept apart from the code that uses them, so that arguments are parsed with no slow import.
"""

# Each is a module of `sim.engines`, with `CLOCKS_PER_CHUNK` and a `driver` function.
HARDWARE_ENGINES = ("amaranth", "icarus", "verilator")
ENGINES = ("golden", "exact", *HARDWARE_ENGINES)
PRECISIONS = {"double": "float64", "single": "float32"}

DEFAULT_CLOCK_MHZ = 100.0
DEFAULT_BAUD = 1_000_000  # divides the clocks of most boards, and those of FTDI's bridges
DEFAULT_TIMEOUT = 2.0  # seconds
BEAMS_SHOWN = 4  # in a report
