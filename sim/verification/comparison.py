"""The hardware against the golden model, bit for bit."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nullsteer.common.files import PathLike, new_file
from nullsteer.golden import Model, Results
from nullsteer.sim.engines import ProtocolError, SimulatedCore, Waveform, simulate
from nullsteer.spec import Spec

from .stimuli import Case

_CLOCKS_AROUND = 200


@dataclass(frozen=True)
class Fault:
    """The first thing to go wrong in a case. `clock` counts from the case's start."""

    name: str
    text: str
    clock: int


def first_difference(hardware: Results, golden: Results) -> tuple[int, str] | None:
    """Return the first row that differs in any bit, and both its values in words."""
    fields = {
        "words": "the output word (I, Q)",
        "saturated": "the saturation flag",
        "channel": "the channel",
        "bar_codes": "the error bar's code",
    }
    found = []
    for field, label in fields.items():
        ours, theirs = getattr(hardware, field), getattr(golden, field)[: len(hardware)]
        for row, *rest in np.argwhere(ours != theirs)[:1].tolist():
            at = (row, *rest[:1])
            beam = f" of beam {rest[0]}" if rest and golden.ports.beams > 1 else ""
            values = f"{_shown(ours[at])} in the hardware and {_shown(theirs[at])} in golden"
            found.append((row, f"{label}{beam} is {values}"))
    return min(found, key=lambda each: each[0], default=None)


def _shown(value: np.ndarray) -> str:
    return str(tuple(value.tolist()) if value.ndim else int(value))


def compare(
    core: SimulatedCore, case: Case, advance: Callable[[int], object] = int
) -> Fault | None:
    """Play a case on the core and on the model, and leave the core reset."""
    began = core.clock
    try:
        fault = _compare(core, case, advance)
    except ProtocolError as error:
        fault = Fault(case.names[0], str(error), error.clock - began)
    core.reset()
    return fault


def _compare(core: SimulatedCore, case: Case, advance: Callable[[int], object]) -> Fault | None:
    spec, began = core.spec, core.clock
    for reset_at in [core.latency + 4 * core.cycles_per_snapshot + 1] * case.interrupted + [None]:
        model, start = Model(spec), 0
        for chunk in itertools.islice(case.chunks(core.chunk_rows), reset_at and 1):
            golden = model.process(*chunk)
            hardware = core.process(*chunk, traffic=case.traffic, reset_at=reset_at)
            if difference := first_difference(hardware, golden):
                row, text = difference
                channel, clock = int(golden.channel[row]), int(core.transfers.taken[row])
                place = f"snapshot {start + row}" + f" (channel {channel})" * (spec.channels > 1)
                return Fault(case.name_of(channel), f"at {place}, {text}.", clock - began)
            start += len(golden)
            advance(0 if reset_at else len(golden))
    return None


def record_fault(
    spec: Spec, engine: str, cases: Sequence[Case], began: int, fault: Fault, path: PathLike
) -> int:
    """Play the last of the cases again into a VCD, and return the clock of its fault there.

    If the fault needs what the earlier cases left behind, they are played too. `began` is the
    clock at which the last case started then.
    """
    from nullsteer.hdl.beamformer import core_timing

    period, latency = core_timing(spec)
    with new_file(path) as scratch:
        for earlier, offset in (([], 1), (cases[:-1], began)):
            clock = offset + fault.clock
            start = max(0, clock - 4 * (latency + period) - _CLOCKS_AROUND)
            waveform = Waveform(scratch, start, clock + _CLOCKS_AROUND)
            with simulate(spec, engine, waveform=waveform) as core:
                again = [compare(core, case) for case in (*earlier, cases[-1])][-1]
            if again and again.clock == fault.clock:
                break
    return clock
