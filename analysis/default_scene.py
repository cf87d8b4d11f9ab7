"""A jamming scene made to suit a spec, for a report that is given no data."""

import numpy as np

from nullsteer.common.arrays import Numbers
from nullsteer.golden import Model
from nullsteer.sim.scenes.emitters import Emitter
from nullsteer.sim.scenes.scene import Scene
from nullsteer.sim.streaming.row_flags import restart_interval
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.problem.constraint_rows import given_rows
from nullsteer.spec.problem.geometry import plane_wave

from .beam_patterns import constraint_direction

_JAMMER_ANGLES = (-35, 55, -60, 35, -15, 75, 5, -80, 20, -48, 45, -25, 65, -5, 12)  # best first
# A jammer is clear of the constraints if they span no more than this share of its power.
_CLEAR = 0.2
_BEAM_SNR_DB = 9  # a stronger source would make a short memory cancel part of it
_MEMORIES, _FEWEST, _MOST = 16, 2048, 2**16
_SETTLINGS = 5  # leaves time to null the second jammer before the SINR is measured
_MOST_LIMITING_ROWS = 2**20  # spent on waiting for the loading of a noise gain limit
_MOST_ROWS, _MOST_INTERPRETED_ROWS, _FEWEST_PER_CHANNEL = 2**17, 2**10, 64


def default_scene(spec: Spec) -> Scene:
    """Put a source wherever a beam looks, and up to two jammers clear of every constraint."""
    snapshots, channel = _length(spec), spec.per_bin.channels // 2
    power = round(_BEAM_SNR_DB - 10 * np.log10(spec.sensors))
    # A beam would cancel the source of another that has its own constraints, so they get only one.
    problem = spec.problems[0]
    sources = [
        Emitter(angle=direction[0], elevation=direction[1], power_db=power, waveform="qpsk")
        for index, constraint in enumerate(problem.constraints)
        if np.any(constraint.gain) and (direction := constraint_direction(problem, index, channel))
    ]
    first, *others = _jammer_angles(spec.per_bin, channel)
    loud = min(33, 6 * spec.input_bits - 30)  # so that the noise stays well above one LSB
    jammers = [Emitter(angle=first, power_db=loud)] + [
        Emitter(angle=at, power_db=loud - 3, waveform="tone", frequency=0.11, start=snapshots // 4)
        for at in others
    ]
    return Scene(snapshots=snapshots, seed=1, sources=tuple(sources), jammers=tuple(jammers))


def _length(spec: Spec) -> int:
    own = architecture_of(spec)
    memory, every = min(own.training_memory, _MOST), own.train_every
    rows = _MOST_ROWS if Model(spec).compiled else _MOST_INTERPRETED_ROWS * every
    affordable = max(rows // spec.channels, _FEWEST_PER_CHANNEL, 4 * spec.columns)
    wanted = min(max(round(_MEMORIES * memory * every), _FEWEST), affordable, _MOST)
    limiting = min(2 * own.limiting_snapshots, _MOST_LIMITING_ROWS // spec.channels)
    wanted = max(wanted, _SETTLINGS * own.settling_snapshots, limiting)
    wanted += -wanted % max(1, own.block_rows // spec.channels)
    return min(wanted, restart_interval(spec) or 2**31)


def _jammer_angles(spec: Spec, channel: int) -> list[float]:
    waves = spec.steering(_JAMMER_ANGLES, channel=channel)
    if spec.real:
        waves = plane_wave(_mid_band_places(spec), _JAMMER_ANGLES)
    taken = [_directions_of(problem, channel) for problem in spec.problems]
    chosen: list[float] = []
    for _ in range(max(1, min(2, *(spec.sensors - len(rows) for rows in taken)))):
        inside = np.array([waves @ np.linalg.pinv(rows) @ rows for rows in taken])
        shares = np.linalg.norm(inside, axis=2).max(axis=0) ** 2 / spec.sensors
        best = int(np.maximum(shares.round(6), _CLEAR).argmin())
        chosen.append(_JAMMER_ANGLES[best])
        taken = [np.vstack([rows, waves[best]]) for rows in taken]
    return chosen


def _mid_band_places(spec: Spec) -> Numbers:
    """Return a real array's positions in mid-band wavelengths, where few arrays have aliases."""
    return np.asarray(spec.geometry.places * spec.geometry.waves[0] / 2)


def _directions_of(problem: Spec, channel: int) -> Numbers:
    """Return a row of q entries for each constraint, with those of all the taps added up."""
    return np.array(
        [
            plane_wave(_mid_band_places(problem), each.angle, each.elevation)
            if problem.real and each.angle is not None
            else given_rows(problem, each)[channel].reshape(-1, problem.sensors).sum(axis=0)
            for each in problem.constraints
        ]
    )
