"""From paths to stored arrays: one for all the sensors, or one for each."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.formats import Reader
from nullsteer.formats.arrays.lazy import Index, LazyArray, joined_parts, part_fields
from nullsteer.formats.readers import sigmf_files
from nullsteer.formats.readers.choices import COMPLEX_TYPES, RAW_TYPES
from nullsteer.formats.readers.options import PAIRINGS, CoreInput, ReadOptions
from nullsteer.formats.readers.raw_files import read_raw
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.readers.text_files import read_table
from nullsteer.formats.readers.variables import read_variables
from nullsteer.formats.readers.wav_files import read_wav
from nullsteer.formats.text.column_names import matched_pairs, numbered_order

from .kinds import kind_of

Pairs = list[tuple[int, int]]


def read_files(
    paths: Sequence[Path], core: CoreInput, options: ReadOptions, progress: bool
) -> list[Stored]:
    # A pattern such as capture.* names both halves of a SigMF recording.
    paths = [
        path
        for path in paths
        if path.suffix != sigmf_files.DATA or path.with_suffix(sigmf_files.META) not in paths
    ]
    kinds = [kind_of(path, options) for path in paths]
    pairs = _pairs([str(path) for path in paths], core.sensors, options)

    def read_all(count: int) -> list[Stored]:
        if count not in (1, core.sensors) and set(kinds) != {"sigmf"}:
            raise InputError(
                f"there are {len(paths)} files for {core.sensors} sensors. Give one file that "
                "holds them all, or one for each. If I and Q have a file each, add --iq apart."
            )
        return [
            each
            for path, kind in zip(paths, kinds, strict=True)
            for each in _read(path, kind, core, core.sensors // count, options, progress)
        ]

    stored = read_all(len(pairs) or len(paths))
    if pairs and len(paths) == core.sensors and stored[0].is_complex and not options.iq:
        stored, pairs = read_all(len(paths)), []  # the names only happen to differ so
    if pairs and len(stored) == len(paths):
        stored = _with_parts_joined(stored, pairs, options)
    elif len(stored) == core.sensors == 2 and not stored[0].is_complex:
        _note_two_parts(stored, options)
    stored[0].warnings += _order_warnings([paths[i] for i, _ in pairs] or paths)
    return stored


def _read(
    path: Path,
    kind: str | Reader,
    core: CoreInput,
    sensors: int,
    options: ReadOptions,
    progress: bool,
) -> list[Stored]:
    if callable(kind):
        stored = _gathered(
            path, read_variables(path, kind(path), sensors, options), sensors, options
        )
    elif kind == "sigmf":
        stored = sigmf_files.read_sigmf(path, progress)
    elif kind == "sound":
        return [read_wav(path)]
    elif kind == "text":
        return [read_table(path, core, sensors, options)]
    else:
        return [read_raw(path, kind, sensors, options)]
    for each in stored:
        each.honoured |= _confirmed(each.array, options)
    return stored


def _confirmed(array: LazyArray, options: ReadOptions) -> set[str]:
    """Return the options for raw files that only repeat what a file says of itself."""
    fields = part_fields(array.dtype)
    word = array.dtype[fields[0]] if fields else np.empty(0, array.dtype).real.dtype
    agrees = {
        "byte_order": word.str[0] in ("|>" if options.byte_order == "big" else "|<"),
        "raw_type": RAW_TYPES.get(options.raw_type or "") == word.str[1:]
        and (options.raw_type in COMPLEX_TYPES) == array.is_complex,
    }
    return {key for key in agrees if agrees[key]}


def _gathered(
    path: Path, variables: Mapping[str, Stored], sensors: int, options: ReadOptions
) -> list[Stored]:
    stored = list(variables.values())
    if pairs := _pairs(list(variables), sensors, options):
        stored = _with_parts_joined(stored, pairs, options)
    if len(stored) not in (1, sensors):
        raise InputError(
            f"{path}: --variable names {len(variables)} arrays for {sensors} sensor(s). Name one "
            "that holds them all, or one for each. If they are I and Q, add --iq apart."
        )
    return stored


def _pairs(names: Sequence[str], sensors: int, options: ReadOptions) -> Pairs:
    """Return which files or arrays are the I and the Q of the same samples, if all are."""
    count, named = len(names) // 2, matched_pairs(names)
    if len(names) % 2 or count not in (1, sensors) or options.iq == "none":
        return []
    if len(named) == count:
        return named
    return [(2 * n, 2 * n + 1) for n in range(count)] if options.iq == "apart" else []


def _with_parts_joined(
    stored: Sequence[Stored], pairs: Pairs, options: ReadOptions
) -> list[Stored]:
    joined = [_complex(stored[real], stored[imaginary]) for real, imaginary in pairs]
    if options.iq == "apart":
        joined[0].honoured.add("iq")
    return joined


def _note_two_parts(stored: Sequence[Stored], options: ReadOptions) -> None:
    """Two sensors' I and Q have the same shapes as the I and the Q of two sensors."""
    if options.iq in PAIRINGS or (options.iq is None and 2 in stored[0].shape):
        stored[0].notes.append(
            f"{stored[0].name} and {stored[1].name} are read as one sensor each. If they are the I "
            "and the Q of both, give --iq apart."
        )


def _complex(real: Stored, imaginary: Stored) -> Stored:
    both = f"{real.name} and {imaginary.name}"
    if any(each.is_complex or not each.array.holds_numbers for each in (real, imaginary)):
        cure = "a real --raw-type, such as s16 or f32" if real.bare else "two real arrays"
        raise InputError(f"{both} stand for I and Q, but are not real numbers. Give {cure}.")
    if real.shape != imaginary.shape:
        raise InputError(
            f"{both} stand for I and Q, but have the shapes {real.shape} and {imaginary.shape}. "
            "Give parts of the same capture."
        )
    orders = [each.names and numbered_order(each.names) for each in (real, imaginary)]
    if all(orders) and orders[0] != orders[1]:
        raise InputError(f"{both} have their columns in different orders. Put them in the same.")

    def take(index: Index) -> NDArray[Any]:
        return joined_parts(*(each.array.take(index) - each.zero for each in (real, imaginary)))

    i, q = real.array.fill, imaginary.array.fill
    fill = None if i is None or q is None else complex(i.real, q.real)
    return dataclasses.replace(
        real,
        name=both,
        array=LazyArray(real.shape, np.dtype(complex), take, fill),
        zero=0,
        audio=False,
        paths=real.paths + imaginary.paths,
        honoured=real.honoured | imaginary.honoured,
        notes=[*real.notes, *imaginary.notes, f"{both} are read as I and Q."],
        warnings=real.warnings + imaginary.warnings,
    )


def _order_warnings(paths: Sequence[Path]) -> list[str]:
    names = [str(path) for path in paths]
    if names == sorted(names) and numbered_order(names) != list(range(len(names))):
        return [
            "the files are in alphabetical order, where 10 comes before 2, and sensors follow "
            "the order given. If that is not intended, list them by number."
        ]
    return []
