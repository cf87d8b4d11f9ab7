"""Finds the layout of a stored array from its shape: the axes of sensors, time, and I and Q."""

from itertools import pairwise

from nullsteer.common.errors import InputError
from nullsteer.formats.readers.options import PAIRINGS, CoreInput, ReadOptions
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.text.column_names import chosen_columns

from .interleaving import stream_layout
from .layout import Layout, Samples
from .pairing import sensor_columns

Sensors = tuple[list[int], list[int]]  # their axes, and the places on those that are read

_WIDE = 4


def arrange(stored: Stored, core: CoreInput, sensors: int, options: ReadOptions) -> Samples:
    """Return a stored array as rows of `sensors` values, which may be fewer than the spec's."""
    if not stored.array.holds_numbers:
        dtype = stored.array.dtype
        held = {"O": "Python objects, which are never unpickled", "U": "text"}.get(
            dtype.kind, dtype
        )
        raise InputError(f"{stored.name} holds {held}. Give a plain array of numbers.")
    if core.real and (stored.is_complex or options.iq in PAIRINGS):
        held = "holds complex samples" if stored.is_complex else "is read as I and Q"
        cure = "a real --raw-type, such as s16," if stored.in_pairs else "real samples"
        raise InputError(
            f'{stored.name} {held}, but the spec has samples = "real". Give {cure} with no '
            "--iq, or remove that key from [hardware]."
        )
    if 0 in stored.shape:
        raise InputError(f"{stored.name} holds no samples. Give a recording that has some.")
    if _is_stream(stored, sensors, options):
        layout = stream_layout(stored, sensors, options)
    else:
        layout = _array_layout(stored, core, sensors, options)
    if not layout.is_real:
        stored.honoured.add("swap_iq")
    return layout.samples(stored, options.swap_iq)


def _is_stream(stored: Stored, sensors: int, options: ReadOptions) -> bool:
    if stored.bare or max(stored.shape, default=0) != stored.array.size:
        return stored.bare
    if len(stored.shape) == 1 and (sensors == 1 or options.sensor_axis):
        return True
    lone_words = sensors == 1 and not stored.is_complex and stored.array.size > 2
    return bool(options.block or options.raw_sensors or (lone_words and options.iq in PAIRINGS))


def _array_layout(stored: Stored, core: CoreInput, sensors: int, options: ReadOptions) -> Layout:
    shape, part = stored.shape, _part_axis(stored, core, sensors, options)
    axes = [axis for axis in range(len(shape)) if axis != part]
    if len(axes) < 2:
        raise _misfit(stored, core, sensors)
    whole_elements = stored.is_complex or part is not None
    if whole_elements or core.real or options.iq == "none":
        widths: tuple[int, ...] = (sensors,)
    elif options.iq:
        widths = (2 * sensors,)
    else:
        widths = (sensors,) if stored.sensors_stated or axes[2:] else (sensors, 2 * sensors)
    across, columns = _unusual_axes(stored, core, sensors, axes, widths, options) or _sensor_axis(
        stored, core, sensors, axes, widths, options
    )
    names = stored.names if across == [1] else None
    groups = sensor_columns(stored, core, sensors, columns, names, options)
    if whole_elements:
        groups = [(2 * column, 2 * column + 1) for (column,) in groups]
    implied = "pairs" if stored.is_complex or part == len(shape) - 1 else "blocks"
    if options.iq in ((implied,) if whole_elements else (*PAIRINGS, "none")):
        stored.honoured.add("iq")
    time, framed = _time_axes(stored, core, [each for each in axes if each not in across], options)
    if time is None:
        raise _misfit(stored, core, sensors)
    return Layout(
        shape=shape,
        time=time,
        across=across if part is None else [*across, part],
        columns=[column for each in groups for column in each],
        is_real=len(groups[0]) == 1,
        framed=framed,
    )


def _in_frames(shape: tuple[int, ...], core: CoreInput, sensors: int) -> bool:
    return len(shape) == 3 and shape[1] == core.channels and sensors in (shape[0], shape[2])


def _part_axis(stored: Stored, core: CoreInput, sensors: int, options: ReadOptions) -> int | None:
    """Return the axis of length 2 that holds I and Q, if there is one."""
    shape = stored.shape
    if stored.is_complex or core.real or options.iq == "none" or len(shape) < 3:
        return None
    if _in_frames(shape, core, sensors) and not (options.iq == "pairs" and shape[2] == 2):
        return None
    found = [
        axis
        for axis, size in enumerate(shape)
        if size == 2
        and str(axis) != options.sensor_axis
        and (options.columns or sensors in shape[:axis] + shape[axis + 1 :])
    ]
    if options.iq == "blocks":
        found = found[:1]
    if found and found != [len(shape) - 1]:
        other = " (--iq blocks takes the first)" * (len(found) > 1)
        stored.notes.append(
            f"{stored.name}: axis {found[-1]} of {shape} is read as I and Q{other}."
        )
    return found[-1] if found else None


def _unusual_axes(
    stored: Stored,
    core: CoreInput,
    sensors: int,
    axes: list[int],
    widths: tuple[int, ...],
    options: ReadOptions,
) -> Sensors | None:
    """Find one sensor's chirps x samples, or a MIMO radar's transmitters x receivers."""
    shape = stored.shape
    if options.columns or options.sensor_axis or any(shape[axis] in widths for axis in axes):
        return None
    if sensors == 1 in widths and min(shape[axis] for axis in axes) > 2 * core.sensors:
        return [], [0]
    pairs = [[a, b] for a, b in pairwise(axes) if shape[a] * shape[b] == sensors]
    if len(pairs) != 1 or len(axes) < 3 or sensors not in widths:
        return None
    stored.notes.append(f"{stored.name}: sensors lie along axes {pairs[0]} of {shape}, from 0.")
    return pairs[0], list(range(sensors))


def _sensor_axis(
    stored: Stored,
    core: CoreInput,
    sensors: int,
    axes: list[int],
    widths: tuple[int, ...],
    options: ReadOptions,
) -> Sensors:
    """Return the axis along which the sensors lie, and the places on it that are read."""
    name, shape, given = stored.name, stored.shape, options.axis_of_sensors(stored.name, axes)
    # A header names the columns, so a table that has one is not on its side unasked.
    upright = stored.time_first or shape == (1, 1) or (bool(stored.names) and given != 0)
    chooses = bool(options.columns) and "columns" not in stored.honoured
    fitting = [
        axis
        for axis in (axes[1:] if upright else axes)
        if (chooses or shape[axis] in widths)
        and not (axis == 1 != given and _in_frames(shape, core, sensors) and axes[2:])
    ]
    if not fitting:
        raise _misfit(stored, core, sensors)
    if given is not None and given not in fitting:
        raise InputError(
            f"{name} has shape {shape}, which does not fit the spec with --sensor-axis "
            f"{options.sensor_axis}. Remove --sensor-axis."
        )
    if given is None and len(fitting) > 1 and not (chooses and len(axes) == 2):
        cure = " or ".join(map(str, fitting)) + " (counted from 0)"
        cure = cure if axes[2:] else "columns (one snapshot per row) or --sensor-axis rows"
        raise InputError(
            f"{name} has shape {shape}, so the sensors could lie along "
            f"{'several axes' if axes[2:] else 'either axis'}. Give --sensor-axis {cure}."
        )
    # Only --columns leaves both axes of a table in doubt, and then time is much the longer.
    lies_on_its_side = shape[fitting[-1]] > _WIDE * shape[fitting[0]]
    axis = fitting[0 if lies_on_its_side else -1] if given is None else given
    if axis != axes[-1] and shape[axis] > 1:
        stored.notes.append(f"{name}: sensors lie along axis {axis} of {shape}, counted from 0.")
    columns = list(range(shape[axis]))
    if chooses:
        columns = chosen_columns(name, options.columns or (), None, shape[axis])
    if len(columns) not in widths:
        needed = " or ".join(map(str, widths))
        raise InputError(f"--columns names {len(columns)} columns. Name {needed}.")
    stored.honoured |= {"sensor_axis", "columns"}
    return [axis], columns


def _time_axes(
    stored: Stored, core: CoreInput, axes: list[int], options: ReadOptions
) -> tuple[list[int] | None, bool]:
    """Return the axes in the order of time, and whether the last is that of the channels."""
    channels: list[int] = []
    if core.channels > 1 and axes[1:] and options.channelize != "yes":
        channels = [axis for axis in axes if stored.shape[axis] == core.channels]
        if not channels:
            return None, False
        channels = [1 if 1 in channels else channels[-1]]
        if channels != [1] or axes[2:]:
            stored.notes.append(
                f"{stored.name}: axis {channels[0]} of {stored.shape} is read as the channels "
                "(--channelize yes takes it as time)."
            )
    time = [axis for axis in axes if axis not in channels]
    if len(long := [axis for axis in time if stored.shape[axis] > 1]) > 1:
        stored.honoured.add("fast_axis")
        first = options.fast_axis == "first"
        time = time[::-1] if first else time
        stored.notes.append(
            f"{stored.name}: time runs fastest along axis {long[0 if first else -1]} of "
            f"{stored.shape} (--fast-axis {'last' if first else 'first'} reverses the order)."
        )
    return time + channels, bool(channels)


def _misfit(stored: Stored, core: CoreInput, sensors: int) -> InputError:
    held = f"shape {stored.shape}"
    if len(stored.shape) == 2:
        kind = "complex" if stored.is_complex else "real"
        held = f"{stored.shape[0]:,} rows of {stored.shape[1]} {kind} "
        held += "channels" if stored.audio else "columns"
    pairs = "" if stored.is_complex or core.real else f" (or {2 * sensors}, as I and Q pairs)"
    if stored.shape[2:] and pairs and 2 * sensors in stored.shape:
        return InputError(
            f"{stored.name} has {held}. If it holds I and Q in pairs, give --iq pairs."
        )
    if sensors < core.sensors:
        return InputError(
            f"{stored.name} has {held}, but with one file per sensor it needs 1{pairs}. "
            "Choose with --columns, or give a single file."
        )
    if max(stored.shape, default=0) == stored.array.size > 2 * sensors:
        return InputError(
            f"{stored.name} has {held}, as one sensor's samples have, but the spec has {sensors}. "
            "Give one file per sensor, or --block N if they take turns of N samples, such as 1."
        )
    frames = f", or shape (frames, {core.channels}, {sensors})" if core.channels > 1 else ""
    frames += ", or --channelize yes" * bool(frames and stored.shape[2:])
    return InputError(
        f"{stored.name} has {held}, but the spec has {sensors} sensors. Give {sensors} columns"
        f"{pairs}{frames}, or one file per sensor; or choose with --columns; or change `sensors`."
    )
