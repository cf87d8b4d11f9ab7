"""Which outputs a core blanks. Its one flag does not say, so this is found from the input."""

import numpy as np

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.golden.stages import FrontEnd, ages_since, shared_by_beat
from nullsteer.spec import Spec


class BlankedRows:
    """Follows a stream of ADC codes, a chunk at a time."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._front, self._since_restart = spec, FrontEnd(spec), 0

    def add(self, codes: Numbers, restart: Flags | None = None) -> tuple[Flags, Flags]:
        """Return the rows that are blanked, and those that are flagged for it."""
        blanked = np.zeros(len(codes), bool)
        if not (self._spec.blank_clipped and len(codes)):
            return blanked, blanked
        ages = ages_since(blanked if restart is None else restart, self._since_restart)
        self._since_restart = int(ages[-1]) + 1
        for start in range(0, len(codes), self._front.most_rows):
            part = slice(start, start + self._front.most_rows)
            self._front.process(codes[part], ages[part])
            blanked[part] = self._front.blanked
        return blanked, shared_by_beat(blanked, ages, self._spec.snapshots_per_clock)
