"""The bit-exact arithmetic of each cell. These modules mirror `hdl.cells`."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, cast

from nullsteer.common.arrays import Complex
from nullsteer.golden.arithmetic.fixed import Width, Words
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import Formats


class CellModel(Protocol):
    """What the module of each type in `CELL_TYPES` defines. `cells` is the type's formats."""

    CELL_WORDS: int  # the words of state in one cell
    # (constants, state, steps, count, restart, frozen): rotates `count` `Steps` into R. Only the
    # first can be a restart. It must be `compilable`.
    adaptive_rows: Callable[..., None]

    def widest_word(self, formats: Formats, cells: Any) -> int: ...

    def widest_product(self, formats: Formats, cells: Any) -> int: ...

    def state_widths(self, formats: Formats, cells: Any) -> tuple[Width, Width]:
        """Return the widths of R and of r^2."""

    def constants(
        self,
        formats: Formats,
        cells: Any,
        forgetting: dict[str, int],
        double: bool | None,
        interpreted: bool,
    ) -> Any:
        """Return the named tuple that `adaptive_rows` and `triangles` take first."""

    def triangles(self, constants: Any, cells: Words) -> Complex:
        """Return [R, rotated v] of each channel, in about the LSBs of a word."""


def cell_model(spec: Spec) -> CellModel:
    return cast(CellModel, import_module(f"{__name__}.{spec.cells}"))
