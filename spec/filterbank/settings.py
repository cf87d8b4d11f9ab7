"""The `[filterbank]` table of a spec."""

from dataclasses import dataclass

from nullsteer.common import values
from nullsteer.common.errors import InputError

SIZES = tuple(2**bits for bits in range(4, 13))
OVERLAPS = (2, 4)


@dataclass(frozen=True, kw_only=True)
class Filterbank:
    """Frames of `size` snapshots, of which `overlap` cover each snapshot."""

    size: int = 0
    overlap: int = 2

    def __post_init__(self) -> None:
        if self.size == 0 or values.whole("size", self.size, SIZES[0], SIZES[-1]) not in SIZES:
            fault = f"= {self.size} is not a power of two" if self.size else "is missing"
            raise InputError(
                f"the filter bank's size {fault}. Set size in [filterbank] to a power of two from "
                f"{SIZES[0]} to {SIZES[-1]}, such as 256."
            )
        if values.whole("overlap", self.overlap, *OVERLAPS) not in OVERLAPS:
            raise InputError(f"overlap = {self.overlap} does not divide a frame. Give 2 or 4.")
        values.settle(self, size=int(self.size), overlap=int(self.overlap))

    @property
    def hop(self) -> int:
        """The snapshots from one frame to the next."""
        return self.size // self.overlap

    @property
    def index_bits(self) -> int:
        return self.size.bit_length() - 1

    def bins(self, real: bool) -> int:
        """The negative frequencies of real samples only repeat the positive ones."""
        return self.size // 2 + 1 if real else self.size
