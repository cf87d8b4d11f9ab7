"""A recording, from any source, as the ADC codes that a spec's core takes."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Numbers
from nullsteer.common.files import PathLike
from nullsteer.common.notices import Notice, code_of
from nullsteer.common.progress import Progress
from nullsteer.formats.arrays.lazy import in_memory
from nullsteer.formats.readers.options import CoreInput, ReadOptions, flag_of
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.readers.words import to_signed
from nullsteer.formats.recordings.joining import join
from nullsteer.formats.recordings.layout import Samples
from nullsteer.formats.recordings.sources import read_files
from nullsteer.sim.scenes.scene import Scene
from nullsteer.sim.scenes.scene_file import load_scene
from nullsteer.spec import InputError, Spec

from .channelizing import audio_stft, check_tuning, wideband_stft
from .levels import Levels
from .scaling import blanking_advice, choose_scale, describe_scale, to_codes
from .stft import Stft, stft_rate

Source = PathLike | Sequence[PathLike] | NDArray[Any] | Scene
_CHUNK = 65536
_ALIKE_SCALES = 4


@dataclass(kw_only=True, eq=False)
class Recording:
    """Rows of ADC codes, which can be read any number of times. `open_recording` makes one."""

    _rows: int
    _chunks: Callable[[int], Iterator[Numbers]] = field(repr=False)
    sensors: int
    scale: float = 1.0  # the input's units for each code
    sample_rate: float | None = None
    paths: tuple[Path, ...] = ()  # every file that is read
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scene: Scene | None = None
    stft: Stft | None = None  # set if the rows are the bins of a transform
    word_bits: int | None = None  # of real samples that were whole numbers
    dtype: np.dtype[Any] = field(default_factory=lambda: np.dtype(complex))
    _honoured: set[str] = field(default_factory=set, repr=False)  # the options that it has used

    @property
    def training_warnings(self) -> list[str]:
        """`warnings`, worded for data that are used for training."""
        return [Notice(f"in the training data, {each}", code_of(each)) for each in self.warnings]

    def __len__(self) -> int:
        return self._rows

    def chunks(self, size: int = _CHUNK, progress: bool = False) -> Iterator[Numbers]:
        """Yield `size` x sensors codes at a time, with a bar on stderr if `progress` is set."""
        with Progress(progress).bar("processing", len(self), " rows") as bar:
            for chunk in self._chunks(size):
                yield chunk
                bar.update(len(chunk))

    def codes(self, limit: int | None = None) -> Numbers:
        """Return all the rows, or the first `limit`."""
        codes = np.empty(
            (len(self) if limit is None else min(limit, len(self)), self.sensors), self.dtype
        )
        size = max(1, min(_CHUNK, len(codes)))
        for start, chunk in zip(range(0, len(codes), size), self.chunks(size), strict=False):
            codes[start : start + size] = chunk[: len(codes) - start]
        return codes


def as_recording(data: Source | Recording, spec: Spec) -> Recording:
    return data if isinstance(data, Recording) else open_recording(data, spec)


def open_recording(
    source: Source,
    spec: Spec,
    options: ReadOptions | None = None,
    *,
    progress: bool = False,
    least_scale: float = 0.0,
) -> Recording:
    """Open a file, one file for each sensor, an array or a scene, and check all its samples."""
    options = options or ReadOptions()
    recording = _open(source, spec, options, progress, least_scale)
    _refuse_unused(options, [recording])
    return recording


def _open(
    source: Source, spec: Spec, options: ReadOptions, progress: bool, least_scale: float
) -> Recording:
    if isinstance(source, Scene):
        return _from_scene(source, spec, options, ())
    paths = _paths(source)
    if len(paths) == 1 and paths[0].suffix.lower() == ".toml":
        return _from_scene(load_scene(paths[0]), spec, options, paths)
    audio_bins = stft_rate(spec) is not None
    core = CoreInput(spec.sensors, spec.channels, spec.real, spec.input_bits, audio_bins)
    stored = read_files(paths, core, options, progress) if paths else [_from_array(source)]
    samples = join(stored, core, options, progress)
    recording = _from_samples(samples, stored, spec, options, progress, least_scale)
    recording.paths = tuple(dict.fromkeys([*paths, *(p for each in stored for p in each.paths)]))
    return recording


def _refuse_unused(options: ReadOptions, recordings: Sequence[Recording]) -> None:
    """An option need apply to only one of the recordings."""
    honoured = set[str]().union(*(each._honoured for each in recordings))
    unused = [key for key in options.given if key not in honoured]
    if unused and all(each.scene for each in recordings):
        raise InputError(
            f"a scene is made as ADC codes, and takes no {flag_of(unused[0])}. Remove it."
        )
    names = (str(each.paths[0]) if each.paths else "the data" for each in recordings)
    options.refuse_unused(honoured, " or ".join(names))


def open_with_training(
    source: Source | Recording,
    training: Source | Recording | None,
    spec: Spec,
    options: ReadOptions | None = None,
    *,
    progress: bool = False,
) -> tuple[Recording, Recording | None]:
    """Open a recording and any training data at one scale, as one converter would deliver them.

    If their own scales are far apart, they keep those, as the files may be in different units.
    """
    given = options or ReadOptions()

    def opened(data: Source | Recording, least_scale: float = 0.0) -> Recording:
        if isinstance(data, Recording):
            return data
        return _open(data, spec, given, progress, least_scale)

    main = opened(source)
    if training is None:
        _refuse_unused(given, [main])
        return main, None
    taught = opened(training)
    _refuse_unused(given, [main, taught])
    if "channelize" in main._honoured & taught._honoured and bool(main.stft) != bool(taught.stft):
        raise InputError(
            "by their sample rates, only one of the recording and the training data is a wideband "
            "capture. Give --sample-rate, or --channelize yes or no, which then applies to both."
        )
    if not (main.scene or taught.scene):
        if 1 < main.scale / taught.scale <= _ALIKE_SCALES:
            taught = opened(training, main.scale)
        elif 1 < taught.scale / main.scale <= _ALIKE_SCALES:
            main = opened(source, taught.scale)
    if len({main.sample_rate, taught.sample_rate} - {None}) > 1:
        raise InputError(
            f"the training data have a sample rate of {taught.sample_rate:g} Hz, and the recording "
            f"has {main.sample_rate:g} Hz. Record both with the same settings."
        )
    return main, taught


def _paths(source: Any) -> tuple[Path, ...]:
    listed = source if isinstance(source, list | tuple) else [source]
    named = all(isinstance(each, str | os.PathLike) for each in listed)
    return tuple(map(Path, listed)) if named else ()


def _from_array(source: Any) -> Stored:
    try:
        return Stored(name="the data", array=in_memory(np.asarray(source)))
    except ValueError:
        raise InputError("the data has rows of unequal lengths. Give a plain array.") from None


def _from_scene(
    scene: Scene, spec: Spec, options: ReadOptions, paths: tuple[Path, ...]
) -> Recording:
    next(scene.chunks(spec, 1))  # so that a scene that does not suit the spec is refused here
    return Recording(
        _rows=scene.snapshots * spec.channels,
        _chunks=lambda size: scene.chunks(spec, size),
        sensors=spec.sensors,
        dtype=spec.dtype,
        sample_rate=options.sample_rate or spec.sample_rate,
        word_bits=_pcm_bits(2 ** (spec.input_bits - 1)),
        paths=paths,
        scene=scene,
        _honoured={"sample_rate"},
    )


def _from_samples(
    samples: Samples,
    stored: Sequence[Stored],
    spec: Spec,
    options: ReadOptions,
    progress: bool,
    least_scale: float,
) -> Recording:
    rate = options.sample_rate or next((s.sample_rate for s in stored if s.sample_rate), None)
    stft = (audio_stft if samples.is_real else wideband_stft)(
        samples, stored[0], spec, rate, options
    )
    if not samples.is_real:
        check_tuning(next((s for s in stored if s.frequency), stored[0]), spec, rate, stft)
    notes = [note for each in stored for note in each.notes]
    warnings = [warning for each in stored for warning in each.warnings]
    honoured = {"full_scale", "sample_rate"}.union(*(each.honoured for each in stored))
    names = (
        [s.name for s in stored] if len(stored) == spec.sensors else [samples.name] * spec.sensors
    )

    levels = Levels(samples, names, options.full_scale, progress)
    if options.unsigned and "unsigned" not in honoured and (bits := levels.unsigned_bits):
        samples = _signed(samples, bits, options.unsigned == "offset")
        levels = Levels(samples, names, options.full_scale, progress)
        notes.append(f"read as {bits}-bit words, {options.unsigned}.")
        honoured.add("unsigned")
    elif options.unsigned == ("offset" if stored[0].zero else "wrapped") and levels.whole:
        honoured.add("unsigned")  # the file's own type has said the same
    as_recorded = levels

    word_bits = stored[0].word_bits
    if word_bits is None and levels.whole and levels.peak < 2**31:
        word_bits = _pcm_bits(levels.peak)
    if stft:
        kind = "real audio" if samples.is_real else "a wideband capture (--channelize no if not)"
        samples = _bins(samples, stft)
        levels = Levels(samples, names, options.full_scale, progress)
        notes.append(
            f"{kind}: an STFT of {2 * stft.hop} samples, with a hop of {stft.hop}, gives "
            f"{stft.rows // stft.channels:,} frames of {stft.channels} channels."
        )
    scale = max(choose_scale(levels, spec, options.full_scale), least_scale)
    # A transform spreads a clipped sample over its bins, where the core cannot see it.
    warnings += as_recorded.warnings("" if stft else blanking_advice(levels, scale, spec))
    if samples.is_real and options.iq is None and not spec.real:
        warnings.append(
            "the samples are real, and are taken as I with Q = 0. If they are I and Q in pairs, "
            "check `sensors`; if they are meant to be real, give --iq none, or set "
            'samples = "real" in [hardware] for a smaller core.'
        )
    if samples.length % spec.channels:
        warnings.append(
            f"{samples.length:,} rows are not a whole number of frames of {spec.channels} "
            "channels. Row 0 is taken as channel 0."
        )

    scale_notes, scale_warnings = describe_scale(levels, scale, spec, options.full_scale)
    return Recording(
        _rows=samples.length,
        _chunks=lambda size: (to_codes(block, scale, spec) for block in samples.blocks(size=size)),
        sensors=spec.sensors,
        dtype=spec.dtype,
        scale=scale,
        sample_rate=stft.sample_rate if stft else rate or spec.sample_rate,
        notes=notes + scale_notes,
        warnings=warnings + scale_warnings,
        stft=stft,
        word_bits=word_bits,
        _honoured=honoured,
    )


def _pcm_bits(peak: float) -> int:
    return 16 if peak <= 2**15 else 32


def _signed(samples: Samples, bits: int, offset_binary: bool) -> Samples:
    def read(start: int, stop: int) -> NDArray[Any]:
        block = samples.read(start, stop)
        return to_signed(block.view(float), bits, offset_binary).view(block.dtype)

    return dataclasses.replace(samples, read=read)


def _bins(audio: Samples, stft: Stft) -> Samples:
    def read(start: int, stop: int) -> NDArray[Any]:
        return stft.analyse(audio.read, start, stop)

    return dataclasses.replace(audio, length=stft.rows, is_real=False, read=read)
