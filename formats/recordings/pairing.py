"""Which real columns are the I and the Q of each sensor."""

from collections.abc import Sequence

from nullsteer.common.errors import InputError
from nullsteer.formats.readers.options import CoreInput, ReadOptions
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.text.column_names import iq_pairs, numbered_order, part_and_sensor


def sensor_columns(
    stored: Stored,
    core: CoreInput,
    sensors: int,
    columns: list[int],
    names: Sequence[str] | None,
    options: ReadOptions,
) -> list[tuple[int, ...]]:
    """Return each sensor's column, or its two if there are twice as many as sensors."""
    named_pairs = iq_pairs(names) if names and not stored.is_complex else None
    paired = len(columns) == 2 * sensors
    if named_pairs and not paired and options.iq is None:
        raise InputError(
            f"{stored.name} has I and Q columns for {len(named_pairs)} sensor(s), not {sensors}. "
            "Change `sensors`, or give --iq none if each column is a real signal."
        )
    groups: list[tuple[int, ...]] = [(column,) for column in columns]
    if paired and named_pairs and options.iq in (None, "packed"):
        groups = list(named_pairs)
    elif paired:
        groups = _unnamed_pairs(stored, core, columns, names, options)
    if names and not options.columns:
        order = numbered_order([names[each[0]] for each in groups])
        if order != sorted(order):
            groups = [groups[index] for index in order]
            stored.notes.append(
                f"{stored.name}: sensors follow the numbers in their names: "
                f"{', '.join(names[each[0]] for each in groups)} (--columns sets another order)."
            )
    return groups


def _unnamed_pairs(
    stored: Stored,
    core: CoreInput,
    columns: list[int],
    names: Sequence[str] | None,
    options: ReadOptions,
) -> list[tuple[int, ...]]:
    sensors = len(columns) // 2
    if options.iq == "blocks":
        return list(zip(columns[:sensors], columns[sensors:], strict=True))
    if options.iq == "iiqq":
        if sensors % 2:
            raise InputError(f"--iq iiqq takes sensors two at a time, not {sensors}. Remove it.")
        return [(columns[2 * n - n % 2], columns[2 * n - n % 2 + 2]) for n in range(sensors)]
    if options.iq is None:
        if core.audio_bins:
            raise InputError(
                f"{stored.name} has {len(columns)} real signals for {sensors} sensor(s). Choose "
                "the microphones with --columns, or give --iq pairs if they are I and Q."
            )
        parts = [part_and_sensor(name) for name in names or ()]
        if any(part and part[0] != column % 2 for column, part in enumerate(parts)):
            raise InputError(
                f"{stored.name}: the names in its header do not pair up as I and Q. "
                "Give --iq pairs (I, Q, I, Q) or --iq blocks (I, I, Q, Q), or choose --columns."
            )
        if sensors > 1:
            stored.notes.append(
                f"{stored.name}: {len(columns)} real columns are read as I, Q, I, Q, ... "
                "(--iq blocks reads every I first)."
            )
    return list(zip(columns[::2], columns[1::2], strict=True))
