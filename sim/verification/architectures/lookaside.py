"""The cases of `verify` for a look-aside core."""

import dataclasses

import numpy as np

from nullsteer.sim.engines import Traffic
from nullsteer.sim.streaming.row_flags import restart_interval
from nullsteer.sim.verification.stimuli import (
    FEW,
    Stimulus,
    built_in_stimuli,
    jamming_scene,
    signal_names,
    signal_stimulus,
    stimulus_of,
    with_short_blocks,
)
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.lookaside.timetable import timetable_of


def hardware_stimuli(spec: Spec, rows: int, in_flight: int, seed: int) -> list[Stimulus]:
    """The restart comes while the solver is running, which with blocks is after the first."""
    timetable = timetable_of(spec)
    beats = (timetable.solver_delay + timetable.solution_clocks) // 2 // timetable.cycles_per_beat
    restart = (beats + 1) * spec.snapshots_per_clock + timetable.weight_period * bool(spec.block)
    return in_periods(spec, rows, timetable.weight_period, restart, seed)


def in_periods(spec: Spec, rows: int, period: int, restart: int, seed: int) -> list[Stimulus]:
    """A stream shows nothing of the trainer until its third period, so short cases share one."""
    steered_within, delay = period if spec.steerable else None, architecture_of(spec).delay
    if rows >= 3 * period + delay:
        stimuli = built_in_stimuli(spec, rows // spec.channels, seed)
        steered = dataclasses.replace(
            stimuli[0], names=("steering",), steered_within=steered_within
        )
        return stimuli + [steered] * spec.steerable
    frames, tail = period // spec.channels, FEW * spec.channels + delay
    share = -(-2 * frames // len(signal_names(spec)))
    parts = [
        signal_stimulus(spec, name, max(share, FEW), seed).source for name in signal_names(spec)
    ]
    jamming = jamming_scene(spec, 4 * frames + FEW + 2 * delay, seed).codes(spec)
    in_turn = np.vstack([*map(np.asarray, parts), jamming[: period + tail]])
    controlled = stimulus_of(spec, "every control at once", jamming[: restart + 2 * period + tail])
    share_frozen = 0.2 * spec.freeze / max(1, delay)  # one snapshot freezes a whole frame
    frozen = np.flatnonzero(np.random.default_rng(seed).random(len(controlled)) < share_frozen)
    controlled = dataclasses.replace(
        controlled,
        restarts=np.union1d(controlled.restarts, [restart]),
        frozen=frozen,
        traffic=Traffic(0.05, 0.05, seed),
        interrupted=True,
        steered_within=steered_within,
    )
    controlled = with_short_blocks(spec, controlled) if spec.block else controlled
    stimuli = [stimulus_of(spec, "every signal in turn", in_turn), controlled]
    return [suited(spec, each) for each in stimuli]


def suited(spec: Spec, stimulus: Stimulus) -> Stimulus:
    """Give flags to whole beats, and let runs last until their weights have adapted."""
    lanes, rows = spec.snapshots_per_clock, np.arange(len(stimulus))
    restarts = np.unique(stimulus.restarts // lanes * lanes)
    frozen = rows[np.isin(rows // lanes * lanes, stimulus.frozen)]
    stimulus = dataclasses.replace(stimulus, restarts=restarts, frozen=frozen)
    longest, settling = restart_interval(spec), architecture_of(spec).settling_snapshots
    if not longest or longest >= 2 * settling:
        return stimulus
    # Zeros are not learned from, so they let `max_snapshots` outlast the wait for the weights.
    half = max(longest // 2 // lanes, 1) * lanes * spec.channels
    every = settling * spec.channels + half
    sounding = (rows % every < half) | (rows % every >= every - half)
    source = np.asarray(stimulus.source) * sounding[:, None]
    return dataclasses.replace(stimulus, source=source, restarts=rows[every::every], scene=None)
