"""Notices samples that make more sense in another layout than the one in which they were read."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.common.notices import Notice
from nullsteer.formats.readers.stored import Stored

from . import structure
from .choices import REAL_TYPES
from .options import PAIRINGS, ReadOptions, flag_of
from .samples import Samples
from .structure import Block

Changes = dict[str, Any]
Reread = Callable[[ReadOptions], tuple[Sequence[Stored], Samples]]

_ROWS, _MOST_SENSORS, _ROWS_PER_SENSOR = 2048, 8, 12
_CLEARLY_BETTER, _UNRELATED = 0.3, 0.1  # nepers for each number
_PLACES = (0.5, 0.1, 0.3, 0.7, 0.9)  # in the recording, at which to look for a signal
_LONGEST_BLOCK, _HEADER_ROWS = 4096, 64
_WHITE, _SLOW = 0.3, 0.99  # the correlation of one row with the next
_DENORMAL = 1e-36
_ONE_SENSORS_NAME = re.compile(r"(ch|chan|channel|rx|ant|antenna|mic|sensor)[-_ ]?\d{1,2}(\D|$)")
_ONE_EACH = "If it is one sensor's file, give one file for each sensor"


def doubt_layout(
    stored: Sequence[Stored], samples: Samples, options: ReadOptions, reread: Reread
) -> None:
    """Add a warning that names the likely option. `reread` opens the data with other options."""
    first = stored[0]
    guessed = not (first.is_complex or samples.is_real or first.names or options.iq)
    if not (first.bare or guessed):
        return
    loudest = max(_PLACES, key=lambda place: np.abs(_excerpt(samples, place)).mean())
    trial, block = _Trial(samples, options, reread, loudest), _excerpt(samples, loudest)
    if not _is_usable(block):
        return
    if first.bare:
        lone = len(stored) == 1 and samples.sensors > 1
        message = _doubt_words(first, block, trial) or _doubt_order(first, block, trial, lone)
    else:
        message = trial.best([{"iq": "blocks"}], structure.shared(block))
    if message:
        first.warnings.append(Notice(f"{samples.name}: {message}.", "layout"))


@dataclass(frozen=True)
class _Trial:
    samples: Samples
    options: ReadOptions
    reread: Reread
    place: float

    def blocks(
        self, candidates: Iterable[Changes], sensors: int | None = _MOST_SENSORS
    ) -> Iterator[tuple[Changes, Stored, Block]]:
        for changes in candidates:
            with suppress(InputError):
                stored, samples = self.reread(replace(self.options, **changes))
                if _is_usable(block := _excerpt(samples, self.place, sensors)):
                    yield changes, stored[0], block

    def best(self, candidates: Iterable[Changes], gain: float) -> str | None:
        """Name the options with which the sensors have clearly more than `gain` in common."""
        # Two sensors have little in common if there are several signals.
        best, most = None, gain + _CLEARLY_BETTER * (1 + (self.samples.sensors == 2))
        for changes, _, block in self.blocks(candidates):
            found = structure.shared(block) - structure.by_chance(block)
            is_new = replace(self.options, **changes) != self.options
            if found > most and is_new and not structure.is_one_stream(block):
                best, most = changes, found + _CLEARLY_BETTER / 10  # the simplest is listed first
        return f"its sensors have far more in common {self.described(best)}" if best else None

    def described(self, changes: Changes) -> str:
        shown = {key: value[0] if key == "columns" else value for key, value in changes.items()}
        added = " ".join(f"{flag_of(key)} {value}" for key, value in shown.items() if value)
        removed = [key for key in changes if getattr(self.options, key) and not changes[key]]
        phrases = [f"with {added}"] * bool(added) + [f"without {flag_of(k)}" for k in removed]
        return f"when it is read {' and '.join(phrases)}"


def _doubt_words(stored: Stored, block: Block, trial: _Trial) -> str | None:
    samples, options, word = trial.samples, trial.options, stored.array.dtype
    if word.kind == "f" and np.abs(block).max() < _DENORMAL:
        return "its values are too small for floats. Check --raw-type and --byte-order"
    if stored.zero and abs(block.mean()) > max(stored.zero / 2, 8 * block.std()):
        return "its words are far from the middle of their range. Give --unsigned offset"
    if _starts_with_a_header(samples, block, word):
        return (
            "its first values are far larger than the rest, like a header. Give --skip-bytes, or "
            "--frame-header if every frame has one"
        )
    least = structure.information(block, word) - _CLEARLY_BETTER
    for changes, other, words in trial.blocks(_other_words(stored, options)):
        sane = np.abs(words).max() > _DENORMAL
        if sane and structure.information(words, other.array.dtype) < least:
            return f"its words look like random bytes, but not {trial.described(changes)}"
    return None


def _doubt_order(stored: Stored, block: Block, trial: _Trial, lone: bool) -> str | None:
    """`lone` says that this one file is to hold several sensors."""
    samples, options, word = trial.samples, trial.options, stored.array.dtype
    gain, in_use = structure.shared(block), options.iq or "pairs"
    orders: list[Changes] = [{"iq": each} for each in PAIRINGS if each != in_use]
    orders = [] if samples.is_real else orders
    streams = trial.blocks([{}, {"iq": "iiqq"}] if lone else [], sensors=None)
    as_stream = [changes for changes, _, each in streams if structure.is_one_stream(each)]
    steady = np.abs(block.mean(axis=0)).mean() > block.std() / 2
    memory = structure.persistence(block)
    # A slow signal near broadside is like one stream too.
    as_stream = as_stream if gain > _UNRELATED and memory < _SLOW else []
    one_stream = {} in as_stream
    unrelated = (
        lone and not steady and memory < _WHITE and gain < _UNRELATED + structure.by_chance(block)
    )
    if as_stream or unrelated:
        groupings = (each | order for each in _groupings(samples) for order in [{}, *orders])
        if message := trial.best([*orders, *groupings], 0 if one_stream else gain):
            return message + f". {_ONE_EACH}" * one_stream
    if one_stream or (unrelated and _ONE_SENSORS_NAME.search(Path(stored.name).name.lower())):
        return (
            f"it looks like one stream, and not like {samples.sensors} sensors. {_ONE_EACH}, and "
            "if they take turns, give --sensor-axis rows or --block N"
        )
    if stored.in_pairs and structure.parts_are_alike(block):
        real = next((name for name in REAL_TYPES if REAL_TYPES[name] == word.str[1:]), "s16")
        return f"its I and Q are nearly equal. If it holds real samples, give --raw-type {real}"
    if lone and gain < structure.by_chance(block):  # but so it is when they hear only noise
        stored.notes.append(f"{stored.name}: its sensors have no signal in common. {_ONE_EACH}.")
    return trial.best([*orders, *_more_sensors(samples, options) * (lone and not steady)], gain)


def _excerpt(samples: Samples, place: float, sensors: int | None = _MOST_SENSORS) -> Block:
    start = int(max(0, samples.length - _ROWS) * place)
    return samples.read(start, min(start + _ROWS, samples.length))[:, :sensors]


def _is_usable(block: Block) -> bool:
    enough = len(block) >= _ROWS_PER_SENSOR * block.shape[1]
    return bool(enough and (np.abs(block) < 1e100).all() and (block != block[0]).any())


def _other_words(stored: Stored, options: ReadOptions) -> Iterator[Changes]:
    word = stored.array.dtype
    if word.itemsize > 1:
        yield {"byte_order": "little" if options.byte_order == "big" else "big"}
    if word.kind != "f":  # whole numbers that are read as floats are refused, as not finite
        yield {"raw_type": "cf32" if stored.in_pairs else "f32"}


def _more_sensors(samples: Samples, options: ReadOptions) -> list[Changes]:
    count = samples.sensors
    spare = () if options.raw_sensors or options.columns else (1, 2, 4)
    return [{"raw_sensors": count + each, "columns": (f"1-{count}",)} for each in spare]


def _groupings(samples: Samples) -> Iterator[Changes]:
    """Instruments take blocks of round sizes, such as 96, 256 or 500."""
    yield from ({"sensor_axis": axis, "block": None} for axis in (None, "rows"))
    for size in range(4, min(_LONGEST_BLOCK, samples.length // 2) + 1, 4):
        odd = size // math.gcd(size, _LONGEST_BLOCK)
        if samples.length % size == 0 and odd in (1, 3, 5, 25, 125):
            yield {"sensor_axis": None, "block": size}


def _starts_with_a_header(samples: Samples, block: Block, word: np.dtype[Any]) -> bool:
    """A pulse may be as loud, but it reaches every sensor, and does not spell a word."""
    head = samples.read(0, min(_ROWS, samples.length))
    sizes = np.abs(head)
    rest = max(np.abs(block[_HEADER_ROWS // 4 :]).max(), sizes[-8:].max())
    loud = np.flatnonzero(sizes.max(axis=1) > 4 * rest)
    if not (loud.size and loud[0] < 2 and loud[-1] < min(_HEADER_ROWS, len(sizes) // 6)):
        return False
    with np.errstate(all="ignore"):
        is_text = re.match(rb"[ -~]{6}", head[:4].view(float).astype(word).tobytes())
    return bool(is_text or (sizes[loud].min(axis=1) < sizes[loud].max(axis=1) / 8).all())
