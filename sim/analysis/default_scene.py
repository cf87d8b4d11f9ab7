"""A jamming scene made to suit a spec, for a report that is given no data."""

import numpy as np

from nullsteer.golden import Model
from nullsteer.sim.scenes.emitters import Emitter
from nullsteer.sim.scenes.scene import Scene
from nullsteer.sim.streaming.row_flags import restart_interval
from nullsteer.spec import Spec

from .beam_patterns import constraint_direction

_JAMMER_ANGLES = (-35, 55, -60, 35, -15, 75, 5, -80, 20, -48, 45, -25, 65, -5, 12)  # best first
# A jammer is clear of the constraints if they span no more than this share of its power.
_CLEAR = 0.2
_BEAM_SNR_DB = 9  # a stronger source would make a short memory cancel part of it
_MEMORIES, _FEWEST, _MOST = 16, 2048, 2**16
_MOST_ROWS, _MOST_INTERPRETED_ROWS, _FEWEST_PER_CHANNEL = 2**17, 2**10, 64


def default_scene(spec: Spec) -> Scene:
    """Put a source wherever a beam looks, and up to two jammers clear of every constraint."""
    snapshots, channel = _length(spec), spec.channels // 2
    power = round(_BEAM_SNR_DB - 10 * np.log10(spec.sensors))
    sources = [
        Emitter(angle=direction[0], elevation=direction[1], power_db=power, waveform="qpsk")
        for index, constraint in enumerate(spec.constraints)
        if np.any(constraint.gain) and (direction := constraint_direction(spec, index, channel))
    ]
    first, *others = _jammer_angles(spec, channel)
    loud = min(33, 6 * spec.input_bits - 30)  # so that the noise stays well above one LSB
    jammers = [Emitter(angle=first, power_db=loud)] + [
        Emitter(angle=at, power_db=loud - 3, waveform="tone", frequency=0.11, start=snapshots // 4)
        for at in others
    ]
    return Scene(snapshots=snapshots, seed=1, sources=tuple(sources), jammers=tuple(jammers))


def _length(spec: Spec) -> int:
    memory = 1 / max(1 - spec.forgetting, 1 / _MOST)
    rows = _MOST_ROWS if Model(spec).compiled else _MOST_INTERPRETED_ROWS
    affordable = max(rows // spec.channels, _FEWEST_PER_CHANNEL, 4 * spec.sensors)
    wanted = max(round(_MEMORIES * memory), _FEWEST)
    return min(wanted, affordable, restart_interval(spec) or _MOST)


def _jammer_angles(spec: Spec, channel: int) -> list[float]:
    waves = spec.steering(_JAMMER_ANGLES, channel=channel)
    taken = spec.matrices()[0][channel]
    chosen: list[float] = []
    for _ in range(min(2, spec.adaptive_rows)):
        inside = waves @ np.linalg.pinv(taken) @ taken
        shares = np.linalg.norm(inside, axis=1) ** 2 / spec.sensors
        best = int(np.maximum(shares.round(6), _CLEAR).argmin())
        chosen.append(_JAMMER_ANGLES[best])
        taken = np.vstack([taken, waves[best]])
    return chosen
