"""An array as a file holds it, with whatever else the file says about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from nullsteer.formats.arrays.lazy import LazyArray


class Timing(NamedTuple):
    """When a stream starts, and where it has lost samples."""

    global_index: int | None = None  # of its first sample, in a count that the streams share
    offset: int = 0  # of its first sample, in a longer recording from which it was cut
    seconds: float | None = None  # since 1970
    gaps: tuple[tuple[int, int], ...] = ()  # the index of the first lost sample, and their number


def lost_samples(counted: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    """Return `Timing.gaps`, given some rows with the global index of each."""
    gaps = (
        (index + later - row, following - index - (later - row))
        for (row, index), (later, following) in pairwise(counted)
    )
    return tuple(gap for gap in gaps if gap[1])


@dataclass(kw_only=True)
class Stored:
    name: str  # for messages
    array: LazyArray
    bare: bool = False  # it is a stream of words, in an order that only the options give
    in_pairs: bool = False  # the type of a bare stream says that its words are I and Q
    zero: float = 0.0  # the word that stands for no signal
    time_first: bool = False  # the format says that a row is a snapshot
    sensors_stated: bool = False  # the format says that each column is a sensor
    audio: bool = False
    word_bits: int | None = None  # of a sound file's whole numbers
    names: Sequence[str] | None = None  # of the columns
    sample_rate: float | None = None
    frequency: float | None = None  # to which the receiver was tuned
    timing: Timing = field(default_factory=Timing)
    paths: list[Path] = field(default_factory=list)  # files read besides the one named
    honoured: set[str] = field(default_factory=set)  # the options that have been applied to it
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def is_complex(self) -> bool:
        return self.array.is_complex or self.in_pairs
