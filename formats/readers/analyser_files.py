"""The samples in a capture from an FPGA's logic analyser."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.lazy import in_memory
from nullsteer.formats.text.column_names import chosen_columns, iq_pairs, part_and_sensor
from nullsteer.formats.text.table import Line

from .analyser_capture import Capture, as_vivado
from .handshakes import transfers
from .options import CoreInput, ReadOptions
from .stored import Stored
from .words import to_signed


def read_capture(
    path: Path, lines: list[Line], core: CoreInput, sensors: int, options: ReadOptions
) -> Stored:
    capture, honoured = Capture(path, lines), {"columns", "radix", "valid", "unsigned"}
    columns = _sample_probes(capture, core, sensors, options)
    names: list[str] | None = [capture.names[column] for column in columns]
    widths = np.array([capture.widths[column] for column in columns], object)
    words = capture.words(columns, options.radix)
    words = words[transfers(capture, columns, words, options.valid)]
    if _is_packed(capture, columns, core, sensors, options):
        words, bits = _unpack(path, words, widths, core, sensors)
        order = "I below Q, " * (not core.real) + "sensor 0 lowest"
        capture.notes.append(f"{path}: unpacked as {bits}-bit words, {order}.")
        widths = np.array([bits], object)
        honoured.add("iq")
        names = None if core.real else [f"{p}{n}" for n in range(sensors) for p in "iq"]
    if widths.max() > 64:
        raise InputError(f"{path} has probes of over 64 bits. Give --iq packed, or --columns.")
    values = to_signed(words, widths, options.unsigned == "offset").astype(float)
    outer = np.abs(values) > 2.0 ** (widths.astype(float) - 2)
    if options.unsigned is None and outer.size and outer.mean() > 0.85:
        capture.warnings.append(
            f"{path}: read as two's complement, the words cluster at both ends of their range, as "
            "offset binary would. If they are that, give --unsigned offset."
        )
    elif options.unsigned is None and capture.shown_unsigned and (values < 0).any():
        capture.warnings.append(
            f"{path}: unsigned words with the top bit set are read as wrapped signed ones. "
            "Confirm that with --unsigned wrapped, or give --unsigned offset."
        )
    return Stored(
        name=str(path),
        array=in_memory(values),
        names=names,
        time_first=True,
        honoured=honoured,
        notes=capture.notes,
        warnings=capture.warnings,
    )


def _sample_probes(
    capture: Capture, core: CoreInput, sensors: int, options: ReadOptions
) -> list[int]:
    if options.columns:
        return chosen_columns(
            str(capture.path), [*map(as_vivado, options.columns)], capture.names, len(capture.names)
        )
    probes = capture.probes
    buses = [i for i in probes if capture.widths[i] > 1]
    paired = [i for i in buses if part_and_sensor(capture.names[i].rpartition("/")[2])]
    whole = [i for i in buses if capture.widths[i] == core.parts * sensors * _padded(core)]
    if len(paired) == 2 * sensors and iq_pairs([capture.names[i] for i in paired]):
        buses = paired
    elif len(whole) == 1:
        buses = whole
    elif len({capture.widths[i] for i in buses}) != 1:
        raise InputError(
            f"{capture.path}: cannot tell which probes hold the samples, among "
            f"{', '.join(capture.names[i] for i in probes) or 'none'}. Name them with --columns."
        )
    if unused := [capture.names[i] for i in probes if i not in buses]:
        capture.notes.append(
            f"{capture.path}: ignoring these probes, which are not samples: {', '.join(unused)}."
        )
    return buses


def _padded(core: CoreInput) -> int:
    return -(-core.input_bits // 8) * 8


def _is_packed(
    capture: Capture, columns: list[int], core: CoreInput, sensors: int, options: ReadOptions
) -> bool:
    if options.iq is not None:
        return options.iq == "packed"
    width = capture.widths[columns[0]]
    if len(columns) == 1 and width == core.parts * sensors * _padded(core):
        return True  # the core's own s_axis_tdata
    if len(columns) == sensors and width >= 2 * core.input_bits and not core.real:
        raise InputError(
            f"{capture.path}: each {width}-bit probe could hold both I and Q. "
            "Give --iq packed if I is its low half, or --iq none if it is one real sample."
        )
    return False


def _unpack(
    path: Path, words: NDArray[Any], widths: NDArray[Any], core: CoreInput, sensors: int
) -> tuple[NDArray[Any], int]:
    fields, left = divmod(core.parts * sensors, len(widths))
    if left or len(set(widths)) > 1 or widths[0] % fields:
        raise InputError(
            f"{path}: probes of {', '.join(map(str, widths))} bits do not divide into the samples "
            f"of {sensors} sensor(s). Name the right ones with --columns."
        )
    bits = widths[0] // fields
    shifts = np.array(range(0, widths[0], bits), object)
    parts = (words[:, :, None] >> shifts).reshape(len(words), -1) % 2**bits
    zero_padded = bits > core.input_bits and parts.max() < 2**core.input_bits
    return parts, core.input_bits if zero_padded else bits
