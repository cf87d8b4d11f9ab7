"""The kinds of adaptive cell.

A kind is registered here and nowhere else. Its formats, its model and its hardware are the modules
of its name in `spec.cells`, `golden.cells` and `hdl.cells`.
"""

from .cordic import CordicFormats
from .kind import CellFormats
from .multiplier import MultiplierFormats

CELL_KINDS: dict[str, type[CellFormats]] = {
    "multiplier": MultiplierFormats,
    "cordic": CordicFormats,
}
