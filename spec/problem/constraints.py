"""One linear constraint on the weights."""

from dataclasses import dataclass
from typing import Any

from nullsteer.common import values
from nullsteer.common.errors import InputError

Row = tuple[complex, ...]


def _row(key: str, row: Any) -> Row:
    return tuple(values.complex_number(key, entry) for entry in values.entries(key, row))


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """A row of S and its entry of b: from a direction, a `row`, or `rows`, one for each channel.

    `gain` is a number, or a sequence with an entry for each beam.
    """

    angle: float | None = None
    elevation: float = 0.0
    row: Row | None = None
    rows: tuple[Row, ...] | None = None
    gain: complex | tuple[complex, ...] = 1

    def __post_init__(self) -> None:
        given = [key for key in ("angle", "row", "rows") if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(
                f"it has {' and '.join(given) or 'no direction'}. "
                "Give exactly one of angle, row, rows and row_file."
            )
        values.settle(self, elevation=values.real("elevation", self.elevation))
        if self.angle is not None:
            values.settle(self, angle=values.real("angle", self.angle))
        elif self.elevation:
            raise InputError("elevation applies only to an angle, not to a row. Remove it.")
        elif self.row is not None:
            values.settle(self, row=_row("row", self.row))
        else:
            values.settle(
                self, rows=tuple(_row("rows", r) for r in values.entries("rows", self.rows))
            )
        check = _row if values.is_list(self.gain) else values.complex_number
        values.settle(self, gain=check("gain", self.gain))

    def gain_of(self, beam: int) -> complex:
        """Return the gain for one of the beams that share this constraint."""
        return self.gain[beam] if isinstance(self.gain, tuple) else self.gain
