"""Recordings as tables in text."""

import re
from pathlib import Path

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.lazy import in_memory
from nullsteer.formats.text.column_names import chosen_columns, is_counter
from nullsteer.formats.text.numbers import is_number
from nullsteer.formats.text.table import Table, find_table, read_lines

from .analyser_capture import find_header
from .analyser_files import read_capture
from .options import CoreInput, ReadOptions
from .stored import Stored
from .words import RADIXES, read_words, to_signed

_PREFIXED = re.compile(r"0[xX][0-9a-fA-F]+")


def read_table(path: Path, core: CoreInput, sensors: int, options: ReadOptions) -> Stored:
    lines = read_lines(path, sideways_rows=sensors)
    if (header := find_header(lines)) is not None:
        return read_capture(path, lines[header:], core, sensors, options)
    decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
    word = RADIXES["hex"][1] if options.radix == "hex" else _PREFIXED
    table = find_table(path, lines, decimal, lambda c: is_number(c) or bool(word.fullmatch(c)))
    columns, names, notes = table.number_columns(), table.names, table.notes
    if options.columns:
        columns = chosen_columns(str(path), options.columns, names, table.width)
    elif names:
        columns = [i for i in columns if not is_counter(names[i])] or columns
    if not options.columns and len(columns) < table.width:
        unused = [str(i + 1) for i in range(table.width) if i not in columns]
        notes.append(f"{path}: ignoring these columns, which are not samples: {', '.join(unused)}.")
    _, first = next(table.rows())
    radix = "hex" if all(_PREFIXED.fullmatch(first[i]) for i in columns) else options.radix
    honoured = {"columns", "decimal"} | ({"radix"} if radix == options.radix else set())
    if radix in (None, "signed", "unsigned"):
        values = table.numbers(columns, decimal, "Give --decimal point or --decimal comma")
    else:
        words = read_words(table, columns, [radix] * len(columns))
        bits = _word_bits(table, columns, radix, int(words.max()), core.input_bits)
        values = to_signed(words, bits, options.unsigned == "offset").astype(float)
        honoured.add("unsigned")
        notes.append(f"{path}: read as {bits}-bit words in {radix}.")
    names = names and [names[i] for i in columns]
    return Stored(
        name=str(path), array=in_memory(values), names=names, notes=notes, honoured=honoured
    )


def _word_bits(table: Table, columns: list[int], radix: str, largest: int, input_bits: int) -> int:
    """A negative value sets a word's top bit, so the largest pattern shows the width."""
    if largest.bit_length() > 64:
        raise InputError(f"{table.path} has words of over 64 bits. Give I and Q a column each.")
    rows = (cells for _, cells in table.rows())
    digits = max(
        len(cells[i].lower().removeprefix("0x").rstrip("h")) for cells in rows for i in columns
    )
    written = digits * (RADIXES[radix][0] - 1).bit_length()
    return max(largest.bit_length(), min(written, input_bits))
