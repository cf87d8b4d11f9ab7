"""The `[precision]` table of a spec."""

from dataclasses import dataclass

from nullsteer.common import values

_RANGES = {
    "headroom_bits": (0, 40),
    "fraction_bits": (0, 24),
    "constraint_fraction_bits": (4, 56),
    "operand_fraction_bits": (-24, 24),
    "coefficient_bits": (8, 60),
    "root_bits": (10, 60),
    "cordic_stages": (6, 60),
    "guard_bits": (0, 24),
    "weight_bits": (4, 48),
    "training_bits": (8, 32),
}


@dataclass(frozen=True, kw_only=True)
class Precision:
    """Overrides of the derived widths. `None` keeps the derived one."""

    headroom_bits: int | None = None
    fraction_bits: int | None = None
    constraint_fraction_bits: int | None = None
    operand_fraction_bits: int | None = None
    coefficient_bits: int | None = None
    root_bits: int | None = None
    cordic_stages: int | None = None
    guard_bits: int | None = None
    weight_bits: int | None = None
    training_bits: int | None = None

    def __post_init__(self) -> None:
        for key, (low, high) in _RANGES.items():
            if getattr(self, key) is not None:
                values.settle(self, **{key: values.whole(key, getattr(self, key), low, high)})
