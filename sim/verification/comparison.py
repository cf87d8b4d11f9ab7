"""The hardware against the golden model, bit for bit."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nullsteer.common.files import PathLike, new_file
from nullsteer.golden import Model
from nullsteer.sim.backlog import model_results, tlast_of
from nullsteer.sim.engines import ProtocolError, SimulatedCore, Waveform, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Spec, register_writes
from nullsteer.spec.interfaces.steering import mirrored

from .stimuli import Stimulus

_CLOCKS_AROUND = 200


@dataclass(frozen=True)
class Mismatch:
    """The first thing to go wrong in a case. `clock` counts from the case's start."""

    name: str
    text: str
    clock: int


def compare(
    core: SimulatedCore, stimulus: Stimulus, advance: Callable[[int], object] = int
) -> Mismatch | None:
    """Play a case on the core and on the model, and leave the core reset."""
    began = core.clock
    try:
        mismatch = _compare(core, stimulus, advance)
    except ProtocolError as error:
        mismatch = Mismatch(stimulus.names[0], str(error), error.clock - began)
    core.reset()
    return mismatch


def _compare(
    core: SimulatedCore, stimulus: Stimulus, advance: Callable[[int], object]
) -> Mismatch | None:
    spec, began = core.spec, core.clock
    interruption = core.latency + 4 * core.cycles_per_snapshot + 1
    size = min(core.chunk_rows, stimulus.steered_within or core.chunk_rows)
    for reset_at in [interruption] * stimulus.interrupted + [None]:
        model, start = Model(spec), 0
        chunks = itertools.islice(stimulus.marked_chunks(size), reset_at and 1)
        for number, (chunk, ends, last) in enumerate(chunks):
            if stimulus.steered_within and number == 1:
                _steer(core, model)
            golden = model_results(model, chunk, ends, last)
            tlast = tlast_of(spec, len(last), ends, last)
            hardware = core.process(*chunk, last=tlast, traffic=stimulus.traffic, reset_at=reset_at)
            golden = golden.first(len(hardware)) if reset_at else golden
            if difference := first_difference(hardware, golden):
                row, text = difference
                channel = int(max(golden, hardware, key=len).channel[row])
                beat, taken = row // spec.snapshots_per_clock, core.transfers.taken
                clock = int(taken[beat]) if beat < len(taken) else core.clock
                place = f"snapshot {start + row}" + f" (channel {channel})" * (spec.channels > 1)
                return Mismatch(stimulus.name_of(channel), f"at {place}, {text}.", clock - began)
            start += len(golden)
            advance(0 if reset_at else len(golden))
    if (
        stimulus.steered_within
        and spec.lookaside
        and not np.array_equal(core.weights(), model.weights())
    ):
        text = "the weights that were read differ from the golden model's."
        return Mismatch(stimulus.names[0], text, core.clock - began)
    return None


def _steer(core: SimulatedCore, model: Model) -> None:
    """Give the first beam, or all that share its constraints, another direction and loading."""
    spec, constraints = core.spec, mirrored(core.spec.problems[0])
    loading = spec.loading + 2 if spec.lookaside and not spec.weighted else None
    core.write(register_writes(spec, constraints, loading=loading))
    model.steer(constraints, loading=loading)


def record_mismatch(
    spec: Spec,
    engine: str,
    stimuli: Sequence[Stimulus],
    began: int,
    mismatch: Mismatch,
    path: PathLike,
) -> int:
    """Play the last of the cases again into a VCD, and return the clock of its mismatch there.

    If the mismatch needs what the earlier cases left behind, they are played too. `began` is the
    clock at which the last case started then.
    """
    from nullsteer.hdl.beamformer import core_timing

    period, latency = core_timing(spec)
    with new_file(path) as scratch:
        for earlier, offset in (([], 1), (stimuli[:-1], began)):
            clock = offset + mismatch.clock
            start = max(0, clock - 4 * (latency + period) - _CLOCKS_AROUND)
            waveform = Waveform(scratch, start, clock + _CLOCKS_AROUND)
            with simulate(spec, engine, waveform=waveform) as core:
                again = [compare(core, stimulus) for stimulus in (*earlier, stimuli[-1])][-1]
            if again and again.clock == mismatch.clock:
                break
    return clock
