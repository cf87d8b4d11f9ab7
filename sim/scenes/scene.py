"""Made-up recordings of sources, jammers and noise. docs/reference/scenes.md explains every key."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.common.files import PathLike, read_text
from nullsteer.spec.design import Spec
from nullsteer.spec.spec_file import parse_toml

from .emitters import MAX_SNAPSHOTS, Emitter, gaussian, level_in_db

FORMAT = 1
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
        for name, value in checked.items():
            object.__setattr__(self, name, value)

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

    def chunks(self, spec: Spec, size: int = 2**16) -> Iterator[NDArray[np.complex128]]:
        """Yield rounded and clipped ADC codes, `size` rows at a time, with channels in turn."""
        return _rechunked(self._code_blocks(spec), values.whole("size", size, 1, 2**62))

    def codes(self, spec: Spec) -> NDArray[np.complex128]:
        """Return all the ADC codes: `snapshots * spec.channels` rows of q."""
        return next(self.chunks(spec, self.snapshots * spec.channels))

    def wanted(self, spec: Spec) -> Iterator[NDArray[np.complex128]]:
        """Yield the sources' signals in input LSBs, in blocks of snapshots x channels x sources."""
        for times in self._blocks(spec):
            yield self._signals(spec, _SOURCE, times)

    def _blocks(self, spec: Spec) -> Iterator[NDArray[np.int64]]:
        step = _BLOCK_ROWS // spec.channels
        for first in range(0, self.snapshots, step):
            yield np.arange(first, min(first + step, self.snapshots))

    def _signals(self, spec: Spec, kind: int, times: NDArray[np.int64]) -> NDArray[np.complex128]:
        emitters = self.sources if kind == _SOURCE else self.jammers
        signals = np.empty((len(times), spec.channels, len(emitters)), complex)
        for index, emitter in enumerate(emitters):
            signals[..., index] = emitter.signal((self.seed, kind, index), times, spec.channels)
        signals *= self.noise_rms(spec)
        return signals

    def _code_blocks(self, spec: Spec) -> Iterator[NDArray[np.complex128]]:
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


def _rechunked(
    blocks: Iterable[NDArray[np.complex128]], size: int
) -> Iterator[NDArray[np.complex128]]:
    held: list[NDArray[np.complex128]] = []
    room = size
    for block in blocks:
        while len(block) >= room:
            yield np.concatenate([*held, block[:room]])
            held, block, room = [], block[room:], size
        held.append(block)
        room -= len(block)
    if room < size:
        yield np.concatenate(held)


def load_scene(path: PathLike) -> Scene:
    """Read a scene file."""
    text = read_text(path)
    try:
        return _scene(parse_toml(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


_SCENE_KEYS = ("snapshots", "seed", "noise_dbfs", "noise_lsb")
_EMITTER_KEYS = tuple(field.name for field in dataclasses.fields(Emitter))


def _scene(document: dict[str, Any]) -> Scene:
    if document.keys() & {"array", "constraint"}:
        raise InputError("this is a spec, not a scene. Give the spec first, and then the data.")
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format = {values.shown(document['format'])} is not one that this version reads "
            f"({FORMAT}). Upgrade nullsteer."
        )
    values.known_keys("the scene", document, [*_SCENE_KEYS, "source", "jammer", "format"])
    return Scene(
        sources=_emitters("source", document.get("source", [])),
        jammers=_emitters("jammer", document.get("jammer", [])),
        **{key: document[key] for key in _SCENE_KEYS if key in document},
    )


def _emitters(kind: str, tables: Any) -> tuple[Emitter, ...]:
    if not isinstance(tables, list):
        raise InputError(f"a {kind} needs double brackets. Write [[{kind}]] above each.")
    return tuple(_emitter(f"{kind} {number}", table) for number, table in enumerate(tables, 1))


def _emitter(where: str, table: Any) -> Emitter:
    for key in _SCENE_KEYS:
        if isinstance(table, dict) and key in table:
            raise InputError(f"'{key}' is in {where}. Move it above the first heading.")
    values.known_keys(where, table, _EMITTER_KEYS)
    if "angle" not in table:
        raise InputError(f"{where} has no direction. Give it an angle, in degrees.")
    try:
        return Emitter(**table)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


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
