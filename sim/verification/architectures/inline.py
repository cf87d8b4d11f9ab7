"""The cases of `verify` for an inline core."""

import dataclasses

import numpy as np

from nullsteer.sim.verification.stimuli import (
    FEW,
    SILENCE,
    Stimulus,
    control_stimuli,
    signal_names,
    signal_stimulus,
)
from nullsteer.spec import Spec


def suited(spec: Spec, stimulus: Stimulus) -> Stimulus:
    return stimulus


def hardware_stimuli(spec: Spec, rows: int, in_flight: int, seed: int) -> list[Stimulus]:
    """Cases run longer where they must: a channel's output is 0 until all its rows have filled."""
    least, frames = spec.adaptive_rows + 4, rows // spec.channels
    if frames >= least:
        signals = [
            signal_stimulus(spec, name, frames * (4 if name == SILENCE else 1), seed)
            for name in signal_names(spec)
        ]
    else:
        each = [signal_stimulus(spec, name, least, seed) for name in signal_names(spec)]
        starts = range(0, len(each), spec.channels)
        signals = [_side_by_side(spec, each[at : at + spec.channels]) for at in starts]
    revisiting = max(rows, spec.channels + FEW, min(2 * least * spec.channels, 16 * FEW))
    return signals + control_stimuli(spec, revisiting, max(rows, in_flight + 2 * FEW), seed)


def _side_by_side(spec: Spec, stimuli: list[Stimulus]) -> Stimulus:
    rows = np.arange(len(stimuli[0]))
    codes = np.array([stimulus.source for stimulus in stimuli])[
        rows % spec.channels % len(stimuli), rows
    ]
    names = tuple(stimulus.names[0] for stimulus in stimuli)
    return dataclasses.replace(stimuli[0], names=names, source=codes, scene=None)
