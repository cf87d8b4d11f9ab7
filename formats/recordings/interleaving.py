"""The layout of a stream of words, which has no shape to go by."""

from nullsteer.common.errors import InputError
from nullsteer.formats.readers.options import PAIRINGS, ReadOptions
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.text.column_names import chosen_columns

from .layout import Layout

Axes = list[tuple[str, int]]  # what each counts, and its size, with the slowest first


def stream_layout(stored: Stored, sensors: int, options: ReadOptions) -> Layout:
    held = options.raw_sensors or sensors
    columns = list(range(held))
    if options.columns and "columns" not in stored.honoured:
        columns = chosen_columns(stored.name, options.columns, None, held)
    if len(columns) != sensors:
        raise InputError(
            f"{len(columns)} of the sensors in {stored.name} are chosen. Name {sensors} with "
            "--columns, and give --raw-sensors if it holds more."
        )
    # A complex element has its pair within it.
    paired = not stored.array.is_complex and (stored.in_pairs or options.iq in PAIRINGS)
    order = (options.iq or "pairs") if paired else "pairs"
    length, block = _length_and_block(stored, held, 1 + paired, options)
    axes = _axes(stored.name, length, held, block, 1 + paired, order, options)

    stored.honoured |= {"raw_sensors", "columns", "block", "sensor_axis"}
    is_real = not (paired or stored.is_complex)
    if options.iq in (PAIRINGS if paired else ("none",) if is_real else ("pairs",)):
        stored.honoured.add("iq")
    if held > 1:
        grouping = f"{block:,} samples of each in turn"
        grouping = grouping if block > 1 else "interleaved (if not, give --block or --sensor-axis)"
        kind = "pairs of " * paired + stored.array.dtype.name
        stored.notes.append(f"{stored.name}: read as {kind}, with {held} sensors, {grouping}.")

    def of(role: str) -> list[int]:
        return [axis for axis, (counts, _) in enumerate(axes) if counts == role]

    return Layout(
        shape=tuple(size for _, size in axes),
        time=of("time"),
        across=of("sensor") + of("part"),
        columns=columns if is_real else [2 * each + part for each in columns for part in (0, 1)],
        is_real=is_real,
    )


def _length_and_block(
    stored: Stored, sensors: int, parts: int, options: ReadOptions
) -> tuple[int, int]:
    """Return each sensor's samples, and how many of them lie in a row."""
    axis = options.axis_of_sensors(stored.name, [0, 1])
    if options.block and axis is not None:
        raise InputError("--block and --sensor-axis both say where the sensors lie. Remove one.")
    block, size = options.block or 1, stored.array.size
    if left := size % (sensors * parts * block):
        unit = f"blocks of {block:,} samples" if options.block else "snapshots"
        cures = "Check the spec's sensors" + ", and --block" * bool(options.block)
        if stored.bare:
            extra = left * stored.array.dtype.itemsize
            cures += f", and --raw-type. If it has a header, give --skip-bytes ({extra:,} are over)"
            cures += ", or --block and --frame-header if every frame has one"
        raise InputError(
            f"{stored.name} is truncated, or has another layout: {size:,} values are not a whole "
            f"number of {unit} of {sensors} sensor(s). {cures}."
        )
    length = size // (sensors * parts)
    return length, length if axis == 0 else block


def _axes(
    name: str, length: int, sensors: int, block: int, parts: int, order: str, options: ReadOptions
) -> Axes:
    if order == "iiqq" and sensors == 1 and length % 2 == 0:
        block = 2
    frames, part = ("time", length // block), ("part", parts)
    if order == "blocks" and options.block and block > 1:
        return [frames, ("sensor", sensors), part, ("time", block)]
    if order == "blocks" and sensors == 1 and not (options.block or options.sensor_axis):
        raise InputError(
            f"{name} holds one sensor, so --iq blocks needs a length. Add --sensor-axis rows if "
            "every I in the file comes first, or --block N if I and Q take turns of N words."
        )
    if order == "blocks":
        return [frames, part, ("sensor", sensors), ("time", block)]
    if order != "iiqq":
        return [frames, ("sensor", sensors), ("time", block), part]
    if block % 2 == 0:
        return [frames, ("sensor", sensors), ("time", block // 2), part, ("time", 2)]
    if block == 1 and sensors % 2 == 0:
        return [frames, ("sensor", sensors // 2), part, ("sensor", 2)]
    raise InputError(f"--iq iiqq takes the samples of {name} two at a time. Give an even --block.")
