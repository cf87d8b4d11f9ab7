"""Finds the sources in a recording: what `nullsteer scan` does."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.analysis.beam_patterns import elevation_grid, is_line
from nullsteer.analysis.receivers import receiver_warnings
from nullsteer.common import values
from nullsteer.common.arrays import Reals, decibels
from nullsteer.common.notices import notices
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import InputError, Spec
from nullsteer.spec.plausibility import geometry_warnings

from .field import Field
from .sky import Place
from .subbands import Subbands
from .tally import may_have_offset, tally_of
from .wide_field import field_of


@dataclass(frozen=True)
class Direction:
    """One signal. Angles are in degrees, and powers are at one sensor."""

    angle: float
    elevation: float
    power_db: float  # above the noise
    power_dbfs: float
    fit: float  # 1 for a plane wave on exactly the spec's array
    spread: bool  # it moves, is wideband, has echoes, or is two sources that are too close
    aliases: tuple[Place, ...]  # other directions that the array cannot tell from it

    @property
    def place(self) -> Place:
        return self.angle, self.elevation

    @property
    def places(self) -> tuple[Place, ...]:
        return self.place, *self.aliases


@dataclass(frozen=True, eq=False)
class Scan:
    """What `scan` returns."""

    directions: tuple[Direction, ...]  # strongest first
    signals: int  # independent signals above the noise, with the echoes of wideband sources
    noise_dbfs: float
    snapshots: int  # in each channel
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    method: str
    _field: Field = field(repr=False)

    @property
    def masked(self) -> bool:
        """Whether splitting the band has spread the strongest source over the noise."""
        return any(
            self._field.smear(e.place) > 10 ** (-e.power_db / 10) for e in self.directions[:1]
        )

    @property
    def fits(self) -> bool:
        """Whether the signals are like plane waves on the spec's array."""
        return all(map(self.trusts, self.directions))

    @property
    def unexplained(self) -> bool:
        """Whether some signals have no direction that can be trusted."""
        return self.signals > sum(map(self.trusts, self.directions))

    def trusts(self, direction: Direction) -> bool:
        return direction.fit >= self._field.good_fit

    def spectrum(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Reals:
        """Return the Capon spectrum towards these directions, in dB above the noise."""
        return self._field.sky.scores(self._field.capon, *np.broadcast_arrays(angle, elevation))

    def search_spectrum(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Reals:
        """Return the spectrum of `method` towards these directions, in dB."""
        return self._field.sky.scores(self._field.spectrum, *np.broadcast_arrays(angle, elevation))


def scan_of(waves: Field) -> Scan:
    full_scale, directions = 4.0 ** (waves.spec.input_bits - 1) / waves.chosen.mean(), []
    for signal in waves.signals:
        first, *aliases = waves.sky.aliases(signal.place)
        over_noise, dbfs = decibels(signal.power / np.array([waves.noise, full_scale])).tolist()
        directions.append(
            Direction(*first, over_noise, dbfs, signal.fit, signal.spread, (*aliases,))
        )
    figures = waves.count, float(decibels(waves.noise / full_scale)), waves.eigen.snapshots
    bare = Scan(tuple(directions), *figures, (), (), waves.method, waves)
    return replace(bare, notes=tuple(_notes(waves.spec, bare)), warnings=(*_warnings(waves, bare),))


def _notes(spec: Spec, found: Scan) -> Iterator[str]:
    if found.directions and is_line(spec):
        yield "a line cannot tell front from back, or elevation from angle."
    elif found.directions and elevation_grid(spec)[0] == 0:
        yield "a flat array cannot tell up from down, and is vague about low elevations."
    if len(found.directions) >= spec.sensors - 1:
        yield (
            f"{spec.sensors} sensors resolve at most {spec.sensors - 1} signal(s), so there may be "
            "more, the weakest direction may be false, and the noise may be lower."
        )


def _warnings(waves: Field, found: Scan) -> list[str]:
    messages = {}
    if any(each.aliases for each in found.directions):
        messages["ambiguous"] = (
            "some directions are ambiguous: their aliases give the array the same signals. Sensors "
            "that are at most half a wavelength apart, and not in a line, avoid that."
        )
    if waves.degenerate:
        messages["no-noise"] = (
            "the noise level cannot be measured, so the sources and powers may be wrong. A sensor "
            "is dead or repeats another, or the data have no noise. Check the sensors."
        )
    elif poor := [str(n) for n, each in enumerate(found.directions, 1) if not found.trusts(each)]:
        messages["poor-fit"] = (
            f"no plane wave fits signal {', '.join(poor)}, so the power is right but the direction "
            "may not be. Echoes, a moving source and receivers that differ across the band do "
            "that. So do wrong positions, a wrong order of sensors, and an array that needs "
            "`nullsteer calibrate --angle`."
        )
    if found.masked:
        messages["masked"] = (
            "the strongest source spreads over the noise when the band is split, so weaker sources "
            "may be missing, and the noise may be lower. Give 8,192 snapshots or more."
        )
    return notices(messages)


def scan(
    spec: Spec,
    data: Source | Recording,
    *,
    band: tuple[float, float] | None = None,
    progress: bool = False,
) -> Scan:
    """Find the directions and powers of the signals in an array, a file, some files or a scene.

    `band` gives the lowest and the highest frequency to use, in Hz.
    """
    if spec.sensors == 1:
        raise InputError("one sensor cannot tell directions apart. Give a spec with two or more.")
    recording = as_recording(data, spec)
    snapshots = len(recording) // spec.channels
    splits = spec.wideband or (band is not None and spec.channels == 1)
    bands = Subbands(spec, snapshots * splits)
    if spec.real and bands.length == 1:
        raise InputError(
            f"{spec.channels} channels of real samples are too many to scan together. "
            "Scan one, with a spec that has channels = 1."
        )
    chosen = None if band is None else bands.within(*_edges(band), recording.sample_rate)
    tally = tally_of(recording, bands, may_have_offset(recording), progress)
    found = scan_of(field_of(tally, chosen))
    known = *geometry_warnings(spec), *recording.warnings, *receiver_warnings(recording, tally)
    return replace(found, snapshots=snapshots, warnings=(*known, *found.warnings))


def _edges(band: tuple[float, float]) -> tuple[float, float]:
    edges = [values.hertz("--band", each) for each in values.entries("--band", band)]
    if len(edges) != 2 or edges[0] >= edges[1]:
        raise InputError("--band is not a range. Give it in Hz as LOW:HIGH, such as 300:3400.")
    return edges[0], edges[1]
