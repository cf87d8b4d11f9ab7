"""Which outputs a core blanks or freezes. Its one flag does not say, so the input must."""

from typing import NamedTuple

import numpy as np

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.golden.stages import FrontEnd, ages_since, shared_by_beat
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of


class Marks(NamedTuple):
    blanked: Flags
    flagged: Flags  # for blanking, which a beat's results share
    frozen: Flags  # with a filter bank, all that a frozen frame may have reached


class OutputMarks:
    """Follows a stream of ADC codes, a chunk at a time."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._front, self._since_restart = spec, FrontEnd(spec), 0
        self._delay = architecture_of(spec).delay
        self._clipped, self._since_frozen = np.zeros(self._delay, bool), 2 * self._delay

    def add(self, codes: Numbers, restart: Flags, frozen: Flags) -> Marks:
        count, blanked = len(codes), np.zeros(len(codes), bool)
        if self._delay and count:
            since = ages_since(frozen, self._since_frozen)
            frozen, self._since_frozen = since < 2 * self._delay, int(since[-1]) + 1
        if not (self._spec.blank_clipped and count):
            return Marks(blanked, blanked, frozen)
        ages = ages_since(restart, self._since_restart)
        self._since_restart = int(ages[-1]) + 1
        for start in range(0, count, self._front.most_rows):
            part = slice(start, start + self._front.most_rows)
            self._front.process(codes[part], ages[part])
            blanked[part] = self._front.blanked
        blanked, self._clipped = np.split(np.append(self._clipped, blanked), [count])
        blanked = blanked & (ages >= self._delay)
        return Marks(blanked, shared_by_beat(blanked, ages, self._spec.snapshots_per_clock), frozen)
