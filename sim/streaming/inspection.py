"""Inspects a model during a pass, for the faults that its outputs do not flag."""

import numpy as np

from nullsteer.common.arrays import Flags, Reals, decibels
from nullsteer.common.notices import code_of, notices
from nullsteer.golden import Exact, Model
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.problem.quiescent import noise_gains

from .playback import Rows
from .run_warnings import in_channels, weight_warnings

INSPECTIONS = 17  # in a pass, or up to twice as many: a prime keeps out of step with restarts
_SNAPSHOTS_PER_WEIGHT = 8  # after so many, even the noise of an ADC's rounding has filled R
_GAIN_TOLERANCE_DB = 0.1
_EXCUSED = 1  # inspections: one may fall just after a change of the scene


class Inspector:
    """A core that is not a `Model` or an `Exact` hides its state, and so gives no warning."""

    def __init__(self, spec: Spec, core: object) -> None:
        self._spec, self._core = spec, core
        own = architecture_of(spec)
        filling = _SNAPSHOTS_PER_WEIGHT * spec.columns * own.train_every
        self._enough = max((filling + 2 * own.settling_snapshots) * spec.channels, own.block_rows)
        self._learned = 0  # rows since the restart, counted until there are enough
        self._ill_posed: list[Flags] = []  # by channel, at each inspection with enough rows
        self._gains: list[Reals] = []  # in dB, as channels x beams

    def add(self, rows: Rows) -> None:
        start = 0
        if rows.restart.any():
            self._learned, start = 0, np.flatnonzero(rows.restart)[-1]
        if self._learned < self._enough:
            self._learned += int((rows.codes[start:].any(axis=1) & ~rows.frozen[start:]).sum())

    def inspect(self) -> None:
        core, spec = self._core, self._spec
        if isinstance(core, Model) and self._learned >= self._enough:
            self._ill_posed.append(core.undetermined())
        if isinstance(core, Model | Exact) and spec.limits_gain:
            self._gains.append(decibels(noise_gains(spec, core.weights())))

    def warnings(self, uses_weights: bool) -> list[str]:
        found = {"undetermined": self._ill_posed_warning(), "noise-gain": self._gain_warning()}
        last = weight_warnings(self._core) if uses_weights and isinstance(self._core, Model) else []
        return notices(found) + [each for each in last if not found.get(code_of(each))]

    def _ill_posed_warning(self) -> str | None:
        seen = np.array(self._ill_posed)
        if not seen.any():
            return None
        return (
            f"the input is ill-posed{in_channels(self._spec, seen.max(axis=0))} for about "
            f"{seen.any(axis=1).mean():.0%} of the run: the data do not determine all the free "
            "weights, so the weights and the outputs may be unreliable. Check for dead or "
            "identical sensors and for data with almost no noise, or set loading in [adapt]."
        )

    def _gain_warning(self) -> str | None:
        if not self._gains or (limit := self._spec.max_noise_gain_db) is None:
            return None
        over = np.array(self._gains) > limit + _GAIN_TOLERANCE_DB
        broken = over.sum(axis=0) > _EXCUSED
        if not broken.any():
            return None
        return (
            f"the noise gain exceeded max_noise_gain_db = {limit:g}"
            f"{in_channels(self._spec, broken.any(axis=1))} for about "
            f"{over.mean(axis=0).max():.0%} of the run, and reached {np.max(self._gains):.1f} dB. "
            "The loading takes a few weight periods or blocks to follow a change of the scene. "
            "Shorten them, or set loading or relative_loading_db in [adapt], which act at once."
        )
