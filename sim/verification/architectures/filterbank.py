"""The cases of `verify` for a core with a filter bank."""

import numpy as np

from nullsteer.common.arrays import from_parts, to_parts
from nullsteer.golden.filterbank.exact import spectra
from nullsteer.golden.filterbank.fft import analysed
from nullsteer.sim.verification.stimuli import Stimulus
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.filterbank.bins import bank_of

from .lookaside import in_periods, suited

__all__ = ["hardware_stimuli", "own_errors", "suited"]

_FRAMES = 8


def hardware_stimuli(spec: Spec, rows: int, in_flight: int, seed: int) -> list[Stimulus]:
    """The restart cuts a frame short. An inline core's period is the time that R takes to fill."""
    own, bank = architecture_of(spec), bank_of(spec)
    period = own.weight_period if own.forms_weights else spec.adaptive_rows * bank.hop
    return in_periods(spec, rows, period, period + bank.hop // 3, seed)


def own_errors(spec: Spec, seed: int) -> dict[str, float]:
    """The other cases adapt to the core's own bins, so this one compares those with NumPy's."""
    top, shape = 2 ** (spec.input_bits - 1), (_FRAMES, bank_of(spec).size, spec.sensors, spec.parts)
    frames = from_parts(np.random.default_rng(seed).choice([-top, top - 1], shape))
    bins = from_parts(analysed(spec, to_parts(frames, 2).astype(np.int64)))
    return {"the bins at full scale": float(np.std(bins - spectra(spec, frames)))}
