"""Made-up recordings of sources, jammers and noise. docs/reference/scenes.md explains every key."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common import values
from nullsteer.common.arrays import Complex
from nullsteer.common.errors import InputError
from nullsteer.spec.design import Spec

from .emitters import MAX_SNAPSHOTS, Emitter, gaussian, level_in_db

# With no level given, all emitters together are this far below full scale: I and Q then clip at
# over five standard deviations.
AUTOMATIC_DBFS = -12.0
# Samples are made in blocks that the scene alone decides, so no chunk size can change one.
_BLOCK_ROWS = 2**13
_NOISE, _SOURCE, _JAMMER = range(3)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What an array would record. The fields are the scene file's keys.

    `snapshots` counts each channel's, and `sources` are the wanted emitters.
    """

    snapshots: int = 4096
    seed: int = 0
    noise_dbfs: float | None = None
    noise_lsb: float | None = None
    sources: tuple[Emitter, ...] = ()
    jammers: tuple[Emitter, ...] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "snapshots": values.whole("snapshots", self.snapshots, 1, MAX_SNAPSHOTS),
            "seed": values.whole("seed", self.seed, 0, 2**63 - 1),
        }
        if self.noise_dbfs is not None:
            checked["noise_dbfs"] = level_in_db("noise_dbfs", self.noise_dbfs)
            if self.noise_lsb is not None:
                raise InputError("both noise_dbfs and noise_lsb are given. Remove one.")
        if self.noise_lsb is not None:
            checked["noise_lsb"] = values.positive("noise_lsb", self.noise_lsb)
            if not 1e-12 <= self.noise_lsb <= 1e12:
                raise InputError(
                    f"noise_lsb = {self.noise_lsb} is out of range. Give one from 1e-12 to 1e12."
                )
        for kind, emitters in (("source", self.sources), ("jammer", self.jammers)):
            if not values.is_list(emitters) or not all(isinstance(e, Emitter) for e in emitters):
                raise InputError(f"{kind}s is not a list of emitters. Give [Emitter(angle=...)].")
            checked[f"{kind}s"] = tuple(emitters)
            for number, emitter in enumerate(emitters, 1):
                if emitter.start >= self.snapshots:
                    raise InputError(
                        f"{kind} {number} starts at {emitter.start}, but the scene has only "
                        f"{self.snapshots} snapshots. Start it sooner, or raise snapshots."
                    )
        values.settle(self, **checked)

    def replace(self, **changes: Any) -> "Scene":
        """Return a checked copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def noise_rms(self, spec: Spec) -> float:
        """Return the rms modulus of each sensor's noise, in input LSBs, before rounding."""
        if self.noise_lsb is not None:
            return self.noise_lsb
        full_scale = 2.0 ** (spec.input_bits - 1)
        if self.noise_dbfs is not None:
            return full_scale * 10 ** (self.noise_dbfs / 20)
        total = 1 + sum(each.power for each in self.sources + self.jammers)
        return full_scale * 10 ** (AUTOMATIC_DBFS / 20) / math.sqrt(total)

    def chunks(self, spec: Spec, size: int = 2**16) -> Iterator[Complex]:
        """Yield rounded and clipped ADC codes, `size` rows at a time, with channels in turn."""
        return _rechunked(self._code_blocks(spec), values.whole("size", size, 1, 2**62))

    def codes(self, spec: Spec) -> Complex:
        """Return all the ADC codes: `snapshots * spec.channels` rows of q."""
        return next(self.chunks(spec, self.snapshots * spec.channels))

    def wanted(self, spec: Spec) -> Iterator[Complex]:
        """Yield the sources' signals in input LSBs, in blocks of snapshots x channels x sources."""
        for times in self._blocks(spec):
            yield self._signals(spec, _SOURCE, times)

    def _blocks(self, spec: Spec) -> Iterator[NDArray[np.int64]]:
        step = _BLOCK_ROWS // spec.channels
        for first in range(0, self.snapshots, step):
            yield np.arange(first, min(first + step, self.snapshots))

    def _signals(self, spec: Spec, kind: int, times: NDArray[np.int64]) -> Complex:
        emitters = self.sources if kind == _SOURCE else self.jammers
        signals = np.empty((len(times), spec.channels, len(emitters)), complex)
        for index, emitter in enumerate(emitters):
            signals[..., index] = emitter.signal((self.seed, kind, index), times, spec.channels)
        signals *= self.noise_rms(spec)
        return signals

    def _code_blocks(self, spec: Spec) -> Iterator[Complex]:
        full_scale = 2 ** (spec.input_bits - 1)
        emitters = self.sources + self.jammers
        fixed = [None if e.moves else e.response(spec, 0, self.snapshots) for e in emitters]
        for times in self._blocks(spec):
            shape = (len(times), spec.channels, spec.sensors)
            samples = self.noise_rms(spec) * gaussian((self.seed, _NOISE, 0, times[0]), shape)
            signals = np.dstack([self._signals(spec, kind, times) for kind in (_SOURCE, _JAMMER)])
            for index, (emitter, response) in enumerate(zip(emitters, fixed, strict=True)):
                if response is None:
                    response = emitter.response(spec, times, self.snapshots)
                samples += signals[..., index, None] * response
            codes = np.clip(np.rint(samples.view(float)), -full_scale, full_scale - 1)
            yield codes.view(complex).reshape(-1, spec.sensors)


def _rechunked(blocks: Iterable[Complex], size: int) -> Iterator[Complex]:
    held: list[Complex] = []
    missing = size
    for block in blocks:
        while len(block) >= missing:
            yield np.concatenate([*held, block[:missing]])
            held, block, missing = [], block[missing:], size
        held.append(block)
        missing -= len(block)
    if missing < size:
        yield np.concatenate(held)


# The demo's scene, for a look angle of 20 degrees. At 12 bits, I and Q each have 8 LSB of noise.
TWO_JAMMERS = Scene(
    snapshots=2048,
    seed=1,
    noise_dbfs=-45,
    sources=(Emitter(angle=20, power_db=3, waveform="qpsk"),),
    jammers=(
        Emitter(angle=-35, power_db=33),
        Emitter(angle=55, power_db=30, waveform="tone", frequency=0.11, start=256),
    ),
)
