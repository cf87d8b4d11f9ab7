"""The figures of a report: one pass of the model and of double precision over a recording."""

import tempfile
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Model
from nullsteer.spec import Spec

from .accuracy import Reference
from .averages import ChannelPowers, Welch, WindowMeans
from .patterns import Complex, Reals, decibels
from .recordings import Recording
from .row_flags import restart_interval
from .sinr_history import SinrHistory, sinr_history

BARS = 3  # an error within this many error bars counts as covered
_WINDOWS, _FEWEST_ROWS = 256, 16
_VALUES_A_CHUNK = 2**17
_INTERPRETED_ROWS = 256  # few enough for the progress bar to move


@dataclass(frozen=True, eq=False)
class Powers:
    """In dB relative to full scale. The outputs have a last axis for the beams."""

    before: Reals  # the mean of the sensors
    hardware: Reals
    exact: Reals


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the hardware against exact, in input LSBs rms, with a last axis for the beams."""

    true: Reals
    bar: Reals  # NaN where a word had saturated
    covered: Reals  # the share of errors that are within `BARS` bars


@dataclass(frozen=True, eq=False)
class Survey:
    spec: Spec
    recording: Recording
    times: Reals  # the middle of each window, in snapshots of one channel
    window: int
    power: Powers
    power_over_time: Powers
    frequencies: Reals  # cycles a snapshot; with channels, their numbers
    spectrum: Powers
    error: Errors
    error_over_time: Errors
    sinr: SinrHistory | None  # for a scene with a source
    weights: Complex  # the hardware's after the last snapshot: channels x beams x q
    exact_weights: Complex
    word_usage: dict[str, tuple[int, int]]
    first_saturated: int | None  # a row
    warnings: tuple[str, ...]

    @property
    def busiest_channel(self) -> int:
        """The channel from which the core removed the largest share of the power."""
        if self.spec.channels == 1:
            return 0
        return int((self.spectrum.before - self.spectrum.hardware.mean(axis=1)).argmax())


def survey(spec: Spec, recording: Recording, progress: bool = False) -> Survey:
    """Gather a report's figures, in flat memory. There are error bars whatever the spec builds."""
    model = Model(spec.replace(error_bar=True, freeze=True))
    reference = Reference(spec)
    rows, channels, beams = len(recording), spec.channels, spec.beams
    window = -(-max(-(-rows // _WINDOWS), min(_FEWEST_ROWS, rows // _FEWEST_ROWS)) // channels)
    columns = spec.sensors + 2 * beams
    powers = WindowMeans(rows, window * channels, columns)
    errors = WindowMeans(rows, window * channels, 3 * beams)
    spectra = Welch(rows, columns) if channels == 1 else ChannelPowers(channels, columns)
    scene = recording.scene if recording.scene and recording.scene.sources else None
    size = _VALUES_A_CHUNK // columns if model.compiled else _INTERPRETED_ROWS

    start, first_saturated, history = 0, None, None
    with tempfile.TemporaryFile() as spool:
        for codes in recording.chunks(max(1, size // channels) * channels, progress):
            results, exact = model.process(codes), _exact_outputs(spec, reference, codes)
            signals = np.hstack([codes, results.values, exact])
            powers.add(np.abs(signals) ** 2)
            spectra.add(signals)
            error = np.abs(results.values - exact)
            bars = np.where(results.saturated[:, None], np.nan, results.error_bars)
            errors.add(np.hstack([error**2, bars**2, error <= BARS * bars]))
            if first_saturated is None and results.saturated.any():
                first_saturated = start + int(results.saturated.argmax())
            if scene:
                spool.write(signals[:, spec.sensors :].tobytes())
            start += len(codes)
        if scene:
            spool.flush()
            both = np.memmap(spool, complex, "r", shape=(rows, 2, beams))
            history = sinr_history(scene, spec, both[:, 0], both[:, 1])

    return Survey(
        spec=spec,
        recording=recording,
        times=powers.middles / channels,
        window=window,
        power=_powers(spec, powers.overall),
        power_over_time=_powers(spec, powers.means),
        frequencies=spectra.frequencies,
        spectrum=_powers(spec, spectra.powers),
        error=_errors(errors.overall),
        error_over_time=_errors(errors.means),
        sinr=history,
        weights=model.weights(),
        exact_weights=reference.exact.weights(),
        word_usage=model.word_usage(),
        first_saturated=first_saturated,
        warnings=tuple(_warnings(spec, rows, first_saturated)),
    )


def _exact_outputs(spec: Spec, reference: Reference, codes: Complex) -> Complex:
    # Frozen zeros complete the last frame, and change nothing.
    padded = np.pad(codes, ((0, -len(codes) % spec.channels), (0, 0)))
    frozen: NDArray[np.bool_] = np.arange(len(padded)) >= len(codes)
    frames = padded.reshape(-1, spec.channels, spec.sensors)
    outputs = reference.process(frames, False, frozen.reshape(-1, spec.channels))
    return outputs.reshape(-1, spec.beams)[: len(codes)]


def _powers(spec: Spec, columns: Reals) -> Powers:
    sensors, outputs = np.split(columns / 4.0 ** (spec.input_bits - 1), [spec.sensors], axis=-1)
    return Powers(decibels(sensors.mean(axis=-1)), *np.split(decibels(outputs), 2, axis=-1))


def _errors(columns: Reals) -> Errors:
    squares, bar_squares, covered = np.split(columns, 3, axis=-1)
    return Errors(np.sqrt(squares), np.sqrt(bar_squares), covered)


def _warnings(spec: Spec, rows: int, first_saturated: int | None) -> list[str]:
    found = []
    snapshots, sized_for = rows // spec.channels, restart_interval(spec)
    if snapshots < spec.adaptive_rows and not spec.loading:
        found.append(
            f"so few snapshots cannot fix {spec.adaptive_rows} free weights, so the beam "
            "pattern means little. Give more data."
        )
    if sized_for and snapshots > sized_for:
        found.append(
            f"{snapshots:,} snapshots pass with no restart, but the words are sized for "
            f"max_snapshots = {sized_for}. Raise it, or give less data."
        )
    if first_saturated is not None:
        found.append(
            f"a word saturated at row {first_saturated}, so outputs from there on may be wrong. "
            "Raise headroom_bits in [precision], or lower the level with --full-scale."
        )
    return found
