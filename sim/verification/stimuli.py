"""The input of each test case of `verify`. See docs/reference/verification.md."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.sim.engines import Traffic
from nullsteer.sim.recordings import Recording
from nullsteer.sim.scenes.emitters import Emitter
from nullsteer.sim.scenes.scene import Scene
from nullsteer.sim.streaming.row_flags import restart_interval
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of, own_module

SILENCE = "long silence, then full scale"
FEW = 16  # rows
_OVERDRIVE = 16  # takes the jammers to 12 dB above full scale


@dataclass(frozen=True, eq=False)
class Stimulus:
    """A stream that starts from reset. With several `names`, they take the channels in turn."""

    names: tuple[str, ...]
    source: Numbers | Recording
    restarts: NDArray[np.int64]  # rows
    frozen: NDArray[np.int64]  # rows
    traffic: Traffic | None = None
    interrupted: bool = False  # a first attempt is cut short by a reset
    scene: Scene | None = None
    steered_within: int | None = None  # rows, in which the registers are written
    lasts: tuple[int, ...] = ()  # rows that end a block early

    def __len__(self) -> int:
        return len(self.source)

    def name_of(self, channel: int) -> str:
        return self.names[channel % len(self.names)]

    def chunks(self, size: int) -> Iterator[tuple[Numbers, Flags, Flags]]:
        """Yield codes, with their restart and freeze flags."""
        starts = range(0, len(self), size)
        if isinstance(source := self.source, Recording):
            chunks = source.chunks(size)
        else:
            chunks = (source[start : start + size] for start in starts)
        for start, codes in zip(starts, chunks, strict=True):
            rows = np.arange(start, start + len(codes))
            yield codes, np.isin(rows, self.restarts), np.isin(rows, self.frozen)

    def marked_chunks(
        self, size: int
    ) -> Iterator[tuple[tuple[Numbers, Flags, Flags], bool, Flags]]:
        """Yield each of `chunks`, whether it ends the stream, and its flags for tlast."""
        for start, chunk in zip(range(0, len(self), size), self.chunks(size), strict=True):
            rows = np.arange(start, start + len(chunk[0]))
            yield chunk, start + size >= len(self), np.isin(rows, self.lasts)


def stimulus_of(
    spec: Spec, name: str, source: Numbers | Recording, scene: Scene | None = None
) -> Stimulus:
    """A plain stream, restarted as often as the spec's `max_snapshots` promises."""
    every = (restart_interval(spec) or len(source)) * spec.channels
    restarts = np.arange(every, len(source), every)
    return Stimulus((name,), source, restarts, frozen=np.empty(0, np.int64), scene=scene)


def built_in_stimuli(spec: Spec, frames: int, seed: int = 0) -> list[Stimulus]:
    """Every case, each with this many snapshots in each channel."""
    frames += -frames % spec.snapshots_per_clock
    rows = frames * spec.channels
    signals = [signal_stimulus(spec, name, frames, seed) for name in signal_names(spec)]
    stimuli = signals + control_stimuli(spec, rows, rows, seed)
    return [_own(spec).suited(spec, each) for each in stimuli]


def hardware_stimuli(spec: Spec, rows: int, in_flight: int, seed: int = 0) -> list[Stimulus]:
    """Every case, in about `rows` rows each, for a core that holds `in_flight` snapshots."""
    return list(_own(spec).hardware_stimuli(spec, rows, in_flight, seed))


def own_errors(spec: Spec, seed: int) -> dict[str, float]:
    """Return the error of each part that an architecture checks on its own, in input LSBs rms."""
    return dict(getattr(_own(spec), "own_errors", lambda *_: {})(spec, seed))


def _own(spec: Spec) -> Any:
    return own_module("nullsteer.sim.verification.architectures", spec)


def jamming_scene(spec: Spec, frames: int, seed: int, switch_on: int | None = None) -> Scene:
    """A source in the beam and two jammers well outside it, together 12 dB below full scale."""
    look = next((each for each in spec.constraint_sets[0] if each.angle is not None), None)
    angle, elevation = (look.angle or 0.0, look.elevation) if look else (0.0, 0.0)
    first, second = (
        float(np.degrees(np.arcsin((np.sin(np.radians(angle)) + step + 1) % 2 - 1)))
        for step in (-0.9, 0.55)
    )
    noise = 12.0 * 2 ** max(0, spec.input_bits - 16)
    power = float(20 * np.log10(2 ** (spec.input_bits - 1) / 4 / noise) - 3)
    return Scene(
        snapshots=frames,
        seed=seed,
        noise_lsb=noise,
        sources=(Emitter(angle=angle, elevation=elevation, power_db=0, waveform="qpsk"),),
        jammers=(
            Emitter(angle=first, power_db=power, start=switch_on or 0),
            Emitter(angle=second, power_db=power if switch_on is None else min(power, 10)),
        ),
    )


def _silence(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    top, frames = 2 ** (spec.input_bits - 1), len(codes) // spec.channels
    loud = (frames - max(frames // 8, min(frames // 2, spec.adaptive_rows + 2))) * spec.channels
    codes[(frames // 8 + 1) * spec.channels :] = 0
    parts = codes[loud:].view(float)
    parts[:] = rng.choice([-top, top - 1], parts.shape)


def _most_negative(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    """A beam at broadside would pass this whole, with nothing to adapt on. So there, one sensor
    takes the most positive code."""
    top, problem, count = 2 ** (spec.input_bits - 1), spec.problems[0], len(codes) * 3 // 4
    reduced = problem.reduced
    frame = np.full((spec.channels, spec.sensors), -top)
    leaks = top * np.abs(1 + reduced.coefficients[..., : problem.adaptive_rows].sum(axis=1))
    blocked = np.flatnonzero(leaks[: spec.channels].max(axis=1) < 1)  # a constant is in bin 0
    frame[blocked, reduced.order[blocked, -1] % spec.sensors] = top - 1
    codes[:count] = (1 if spec.real else 1 + 1j) * frame[np.arange(count) % spec.channels]


def _zeros(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    codes[: len(codes) // 2] = 0


def _dead(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    codes[:, rng.integers(spec.sensors)] = 0


def _identical(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    codes[:, -1] = codes[:, 0]


def _dependent_start(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    """This leaves full-scale entries in a row of R whose diagonal holds little but rounding."""
    top, parts = 2 ** (spec.input_bits - 1), codes.view(float)
    parts[:] = rng.integers(1 - top, top - 1, parts.shape)
    first = codes[: 3 * architecture_of(spec).train_every * spec.channels]
    first[:, 1:3] = first[:, :1] * np.array([1, -1])[: spec.sensors - 1]
    first[len(first) // 3 : len(first) * 2 // 3, 1] += 1


def _clipping(spec: Spec, codes: Numbers, rng: np.random.Generator) -> None:
    top, parts = 2 ** (spec.input_bits - 1), codes.view(float)
    if spec.blank_clipped:  # lone samples and one burst, or nothing would be left to judge
        rows = np.flatnonzero(rng.random(len(parts)) < 1 / (8 * spec.taps))
        columns = rng.integers(parts.shape[1], size=len(rows))
        parts[rows, columns] = rng.choice([-top, top - 1], len(rows))
        parts = parts[len(parts) // 2 : len(parts) * 5 // 8 + 1]
    np.clip(_OVERDRIVE * parts, -top, top - 1, out=parts)


def _tone_scene(spec: Spec, frames: int, seed: int, noise: float, frequency: float) -> Scene:
    """One tone, 1 dB below full scale."""
    power = float(20 * np.log10(2 ** (spec.input_bits - 1) / noise) - 1)
    angle = jamming_scene(spec, frames, seed).jammers[0].angle
    tone = Emitter(angle=angle, power_db=power, waveform="tone", frequency=frequency)
    return Scene(snapshots=frames, seed=seed, noise_lsb=noise, jammers=(tone,))


_SWITCHING = "a jammer switches on"
# The noise in LSBs and the frequency. The second tone's codes, and so its roundings, repeat.
_TONES = {"a loud tone": (4.0, 0.0371), "a loud tone with no noise": (0.01, 0.05)}
# Each case, and what it does to the jamming scene.
_SIGNALS: dict[str, Callable[[Spec, Numbers, np.random.Generator], None] | None] = {
    "jamming": None,
    _SWITCHING: None,
    "all zeros from the start": _zeros,
    SILENCE: _silence,
    "the most negative code": _most_negative,
    "a dead sensor": _dead,
    "two identical sensors": _identical,
    **dict.fromkeys(_TONES),
    "a nearly dependent start": _dependent_start,
    "clipping": _clipping,
}


def signal_names(spec: Spec) -> list[str]:
    unsuited = (_dead, _identical, _dependent_start) if spec.sensors == 1 else ()
    return [name for name, spoil in _SIGNALS.items() if spoil not in unsuited]


def signal_stimulus(spec: Spec, name: str, frames: int, seed: int) -> Stimulus:
    scene = jamming_scene(spec, frames, seed, frames // 2 if name == _SWITCHING else None)
    if name in _TONES:
        scene = _tone_scene(spec, frames, seed, *_TONES[name])
    codes, spoil = scene.codes(spec), _SIGNALS[name]
    if spoil:
        spoil(spec, codes, np.random.default_rng(seed))
    if spec.blank_clipped and spoil is not _clipping:  # so that loud cases still reach the array
        top, parts = 2 ** (spec.input_bits - 1), codes.view(float)
        np.clip(parts, 1 - top, top - 2, out=parts)
    return stimulus_of(spec, name, codes, None if spoil else scene)


def control_stimuli(spec: Spec, revisiting: int, flowing: int, seed: int) -> list[Stimulus]:
    """The cases about flags take `revisiting` rows, and those about handshakes `flowing`."""
    rng, channels = np.random.default_rng(seed), spec.channels

    def jamming(name: str, rows: int) -> Stimulus:
        scene = jamming_scene(spec, -(-rows // channels), int(rng.integers(2**32)))
        return stimulus_of(spec, name, scene.codes(spec)[:rows])

    stimulus = jamming("restarts", revisiting)
    # Two in a row, and others in the middle of a frame. After the last, every channel has a turn.
    latest = max(3, (revisiting - channels) * 2 // 3)
    restarts = np.union1d(stimulus.restarts, [latest // 2, latest - 1, latest])
    stimuli = [
        dataclasses.replace(stimulus, restarts=restarts),
        dataclasses.replace(jamming("gaps and stalls", flowing), traffic=Traffic(0.3, 0.3, seed)),
        dataclasses.replace(jamming("a reset in mid-stream", flowing), interrupted=True),
    ]
    if spec.block:
        stimuli.append(with_short_blocks(spec, jamming("blocks that tlast ends", flowing)))
    if spec.freeze:
        stimulus = jamming("freeze", revisiting)
        every = int(stimulus.restarts[0]) if len(stimulus.restarts) else revisiting
        rows = np.arange(revisiting)
        chosen = (rows % every >= every // 2) & (rng.random(revisiting) < 0.4)
        stimuli.append(dataclasses.replace(stimulus, frozen=rows[chosen]))
        stimuli += _late_freezes(spec, revisiting, int(rng.integers(2**32)))
    return stimuli


def with_short_blocks(spec: Spec, stimulus: Stimulus) -> Stimulus:
    """After the last restart, tlast ends a whole block, one of a single beat, and half a one."""
    lanes, block = spec.snapshots_per_clock, architecture_of(spec).block_rows
    start, block = int(stimulus.restarts.max(initial=0)), min(block, len(stimulus) // 2)
    ends = (start + np.cumsum([block, lanes, block // 2 + lanes])) // lanes * lanes
    return dataclasses.replace(stimulus, lasts=tuple((ends - 1).tolist()))


def _late_freezes(spec: Spec, rows: int, seed: int) -> list[Stimulus]:
    """Streams whose last eighth is frozen, with an input that R has not just seen."""
    frames = -(-rows // spec.channels)
    start = frames * 7 // 8
    silenced = jamming_scene(spec, frames, seed).codes(spec)
    silenced[frames // 4 * spec.channels : start * spec.channels] = 0
    streams = {
        "freeze after a long silence": silenced,
        "freeze, then a new jammer": jamming_scene(spec, frames, seed, start).codes(spec),
    }
    frozen = np.arange(start * spec.channels, frames * spec.channels)
    return [
        dataclasses.replace(stimulus_of(spec, name, codes), frozen=frozen)
        for name, codes in streams.items()
    ]
