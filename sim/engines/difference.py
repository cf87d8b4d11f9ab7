"""Finds where the results of the hardware differ from those of the golden model."""

import numpy as np

from nullsteer.golden import Results


def first_difference(hardware: Results, golden: Results) -> tuple[int, str] | None:
    """Return the first row that differs in any bit, and both its values in words.

    A result that only one of them has is a difference too.
    """
    fields = {
        "words": "the output word" + " (I, Q)" * (golden.ports.parts > 1),
        "saturated": "the saturation flag",
        "channel": "the channel",
        "bar_codes": "the error bar's code",
    }
    found, count = [], min(len(hardware), len(golden))
    if len(hardware) != len(golden):
        sides = "the hardware", "the golden model"
        has, lacks = sides if len(hardware) > count else reversed(sides)
        found.append((count, f"{has} has a result, but {lacks} has none"))
    for field, label in fields.items():
        ours, theirs = getattr(hardware, field)[:count], getattr(golden, field)[:count]
        for row, *rest in np.argwhere(ours != theirs)[:1].tolist():
            at = (row, *rest[:1])
            beam = f" of beam {rest[0]}" if rest and golden.ports.beams > 1 else ""
            values = (
                f"{_shown(ours[at])} in the hardware and {_shown(theirs[at])} in the golden model"
            )
            found.append((row, f"{label}{beam} is {values}"))
    return min(found, key=lambda each: each[0], default=None)


def _shown(value: np.ndarray) -> str:
    return str(tuple(value.tolist()) if value.ndim else int(value))
