"""An analyser records every clock cycle, and a stream moves only in those that its strobes mark."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.common.errors import InputError
from nullsteer.common.notices import Notice
from nullsteer.formats.text.column_names import matching

from .analyser_capture import Capture, as_vivado

_VALID, _READY = re.compile(r"valid|vld"), re.compile(r"ready|rdy")
_ACTIVE_LOW = re.compile(
    r"(valid|vld|ready|rdy)(_?n|_[bl])(\[0:0\])?$|(^|[/_])n_?(valid|vld|ready|rdy)"
)
_NO_STROBE = re.compile(r"(t?(last|user|keep)|[se]o[fp]|sync|trig(ger)?|a?cl(oc)?k)(\[0:0\])?$")
_FEWEST_STALLS = 3  # so many rows do not all repeat by chance


class Strobe(NamedTuple):
    column: int
    level: bool  # that it has in a transfer


def transfers(
    capture: Capture, columns: list[int], words: NDArray[Any], wanted: str | None
) -> Flags:
    """Return the rows in which `columns` hold a sample. `wanted` is the --valid option."""
    keep = np.ones(len(words), bool)
    if wanted == "none":
        return keep
    bits = capture.single_bits()
    strobes = _given(capture, bits, wanted) if wanted else _by_name(capture, bits)
    for column, level in strobes:
        keep &= capture.flags([column])[:, 0] == level
    if not keep.any():
        raise InputError(
            f"{capture.path}: no row has {_described(capture, strobes)}. Give --valid none."
        )
    others = [i for i in bits if i not in dict(strobes)]
    levels = {i: capture.flags([i])[:, 0] for i in others if not wanted}
    for column, flags in levels.items():
        for level in (True, False):
            if _marks_repeats(words[keep], flags[keep] != level):
                strobes.append(Strobe(column, level))
                keep &= flags == level
    if not keep.all():
        capture.notes.append(
            f"{capture.path}: kept the {keep.sum():,} of {len(keep):,} rows with "
            f"{_described(capture, strobes)} (--valid none keeps all)."
        )
    changing = [capture.names[i] for i, flags in levels.items() if len(set(flags[keep])) > 1]
    buses = (capture.names[i] for i in capture.probes if i not in (*bits, *columns) and not wanted)
    changing += [name for name in buses if _VALID.search(_leaf(name))]
    if changing := [name for name in changing if not _NO_STROBE.search(_leaf(name))]:
        message = (
            f"{capture.path}: {', '.join(changing)} changed during the capture, and its rows are "
            "all kept. If it marks the samples, give --valid NAME, or --valid '!NAME' if it is "
            "active low."
        )
        capture.warnings.append(Notice(message, "handshake"))
    return keep


def _leaf(name: str) -> str:
    return name.rpartition("/")[2].lower()


def _described(capture: Capture, strobes: list[Strobe]) -> str:
    return " and ".join(f"{capture.names[i]} {'high' if high else 'low'}" for i, high in strobes)


def _given(capture: Capture, bits: list[int], wanted: str) -> list[Strobe]:
    strobes = []
    for entry in map(str.strip, wanted.split(",")):
        found = matching(as_vivado(entry.lstrip("!~")), capture.names)
        if not found or any(capture.widths[i] > 1 for i in found):
            known = ", ".join(capture.names[i] for i in bits) or "there are none"
            raise InputError(f"{capture.path}: --valid takes none, or one-bit probes: {known}.")
        strobes += [Strobe(i, not entry.startswith(("!", "~"))) for i in found]
    return strobes


def _by_name(capture: Capture, bits: list[int]) -> list[Strobe]:
    """Return the valid probes, and the ready ones that belong to the same stream."""
    names = {i: capture.names[i].lower() for i in bits}
    high = {i: not _ACTIVE_LOW.search(name) for i, name in names.items()}
    valid = [i for i in bits if _VALID.search(_leaf(names[i])) and "invalid" not in names[i]]
    active = capture.flags(valid) == np.array([high[i] for i in valid], bool)
    if (active != active[:, :1]).any():
        raise InputError(
            f"{capture.path}: {', '.join(capture.names[i] for i in valid)} differ. Name the "
            "probes that mark a sample with --valid, or give --valid none."
        )

    def stream(column: int) -> str:
        return re.sub(r"(valid|vld|ready|rdy)(_?n\b)?", "", names[column])

    ready = [i for i in bits if _READY.search(names[i]) and stream(i) in map(stream, valid)]
    return [Strobe(i, high[i]) for i in dict.fromkeys([*valid, *ready])]


def _repeats(words: NDArray[Any]) -> Flags:
    return (words[1:] == words[:-1]).all(axis=1)


def _marks_repeats(words: NDArray[Any], marked: Flags) -> bool:
    """Whether the marked rows only wait for the next row or hold the last, as few others do."""
    repeats = _repeats(words)
    waits = repeats[marked[:-1]].all() or repeats[marked[1:]].all()
    enough = _FEWEST_STALLS <= marked.sum() <= len(marked) - _FEWEST_STALLS
    return bool(waits and enough and _repeats(words[~marked]).mean() < repeats.mean() / 2)
