"""Made-up recordings of sources, jammers and noise. docs/reference/scenes.md explains every key."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nullsteer.common import values
from nullsteer.common.arrays import Numbers, from_parts, to_parts
from nullsteer.common.errors import InputError
from nullsteer.spec.design import Spec
from nullsteer.spec.problem.band_response import output_delay

from .array_errors import ArrayErrors
from .emitters import MAX_SNAPSHOTS, Emitter, level_in_db, real_signal
from .propagation import Propagation
from .waveforms import Times, gaussian

# With no level given, all emitters together are this far below full scale: I and Q then clip at
# over five standard deviations. Real samples are 3 dB lower, for the same margin.
AUTOMATIC_DBFS = -12.0
# The SINR needs the product of every two sources, so there can be fewer of them.
MAX_EMITTERS = {"source": 2**12, "jammer": 2**14}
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
    errors: ArrayErrors = dataclasses.field(default_factory=ArrayErrors)
    fractional_bandwidth: float = 0.0

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "snapshots": values.whole("snapshots", self.snapshots, 1, MAX_SNAPSHOTS),
            "seed": values.whole("seed", self.seed, 0, 2**63 - 1),
            "fractional_bandwidth": values.real("fractional_bandwidth", self.fractional_bandwidth),
        }
        if not 0 <= self.fractional_bandwidth <= 2:
            raise InputError(
                f"fractional_bandwidth = {self.fractional_bandwidth} is out of range. Give the "
                "sample rate divided by the carrier frequency, from 0 to 2."
            )
        if not isinstance(self.errors, ArrayErrors):
            raise InputError("errors is not an ArrayErrors. Give ArrayErrors(gain_db=...).")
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
            if len(emitters) > MAX_EMITTERS[kind]:
                raise InputError(
                    f"there are {len(emitters):,} {kind}s, and a scene can have "
                    f"{MAX_EMITTERS[kind]:,}. Merge those that are close together."
                )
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
        return full_scale * 10 ** (AUTOMATIC_DBFS / 20) / math.sqrt(self._power * 2 / spec.parts)

    @cached_property
    def _power(self) -> float:
        """That of the noise and all the emitters, as a multiple of the noise's."""
        return 1 + sum(
            each.power * (1 + sum(abs(echo.gain) ** 2 for echo in each.echoes))
            for each in self.sources + self.jammers
        )

    def chunks(self, spec: Spec, size: int = 2**16) -> Iterator[Numbers]:
        """Yield rounded and clipped ADC codes, `size` rows at a time, with channels in turn."""
        return _rechunked(self._code_blocks(spec), values.whole("size", size, 1, 2**62))

    def codes(self, spec: Spec) -> Numbers:
        """Return all the ADC codes: `snapshots * spec.channels` rows of q."""
        return next(self.chunks(spec, self.snapshots * spec.channels))

    def wanted(self, spec: Spec) -> Iterator[Numbers]:
        """Yield the sources' signals in input LSBs, in blocks of snapshots x channels x sources.

        They are delayed as the taps delay them.
        """
        delay = output_delay(spec)
        signals = [self._signal(spec, _SOURCE, index, delay) for index in range(len(self.sources))]
        for times in self._blocks(spec):
            none = np.empty((len(times), spec.channels, 0), spec.dtype)
            yield np.dstack([none, *(next(each)[: len(times)] for each in signals)])

    def _blocks(self, spec: Spec) -> Iterator[Times]:
        step = _BLOCK_ROWS // spec.channels
        for first in range(0, self.snapshots, step):
            yield np.arange(first, min(first + step, self.snapshots))

    def _signal(self, spec: Spec, kind: int, index: int, margin: int) -> Iterator[Numbers]:
        """Yield an emitter's signal for each block, with `margin` more snapshots on each side."""
        emitter = (self.sources if kind == _SOURCE else self.jammers)[index]
        step, level = _BLOCK_ROWS // spec.channels, self.noise_rms(spec)
        blocks = (
            emitter.signal((self.seed, kind, index), np.arange(first, first + step), spec.channels)
            for first in itertools.count(0, step)
        )
        held = np.zeros((margin, spec.channels), spec.dtype)

        def following(times: Times) -> Numbers:
            nonlocal held
            whole = held
            while len(whole) < len(times) + 2 * margin:
                wave = level * next(blocks)
                whole = np.concatenate([whole, real_signal(emitter, wave) if spec.real else wave])
            # Every emitter keeps this between blocks, so it is no more than will be needed.
            held = whole[len(times) : self.snapshots - times[0] + 2 * margin].copy()
            return whole[: len(times) + 2 * margin]

        return map(following, self._blocks(spec))

    def _code_blocks(self, spec: Spec) -> Iterator[Numbers]:
        full_scale, arrivals = 2 ** (spec.input_bits - 1), []
        for kind, emitters in ((_SOURCE, self.sources), (_JAMMER, self.jammers)):
            for index, emitter in enumerate(emitters):
                way = Propagation(self, spec, emitter)
                arrivals.append((way, self._signal(spec, kind, index, way.margin)))
        for times in self._blocks(spec):
            shape = (len(times), spec.channels, spec.sensors)
            samples: Numbers = self.noise_rms(spec) * gaussian(
                (self.seed, _NOISE, 0, times[0]), shape
            )
            if spec.real:
                samples = math.sqrt(2) * samples.real
            for way, signals in arrivals:
                samples += way.received(next(signals), times)
            codes = np.clip(np.rint(to_parts(samples, spec.parts)), -full_scale, full_scale - 1)
            yield from_parts(codes).reshape(-1, spec.sensors)


def _rechunked(blocks: Iterable[Numbers], size: int) -> Iterator[Numbers]:
    held: list[Numbers] = []
    missing = size
    for block in blocks:
        while len(block) >= missing:
            yield np.concatenate([*held, block[:missing]])
            held, block, missing = [], block[missing:], size
        held.append(block)
        missing -= len(block)
    if missing < size:
        yield np.concatenate(held)
