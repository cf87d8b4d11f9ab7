"""The arithmetic of each cell, and how cells are wired into rows."""

from importlib import import_module
from typing import Protocol, cast

from nullsteer.spec import Spec

from .cell import Context
from .graph import Adapted, Graph, Number


class CellHardware(Protocol):
    """What the module of each type in `CELL_TYPES` defines."""

    # These cells have almost no constant inputs, so synthesis can map each once without loss.
    WITHOUT_CONSTANTS: tuple[str, ...]

    def adaptive_rows(self, graph: Graph, context: Context, z: list[Number]) -> Adapted:
        """Add the operations that rotate the columns `z` into R."""


def cell_hardware(spec: Spec) -> CellHardware:
    return cast(CellHardware, import_module(f"{__name__}.{spec.cells}"))
