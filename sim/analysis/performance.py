"""The figures of a report: one pass of the model and of double precision over a recording."""

import tempfile
from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.sim.recordings import Recording
from nullsteer.sim.scenes.sinr_history import SinrHistory, sinr_history
from nullsteer.sim.streaming.run_warnings import (
    RaisedFlags,
    run_length_warnings,
    settling_warnings,
    weight_warnings,
)
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import training_interval

from .averages import ChannelPowers, Welch, WindowMeans
from .beam_patterns import decibels

BARS = 3  # an error within this many error bars counts as covered
_WINDOWS, _FEWEST_ROWS = 256, 16
_VALUES_PER_CHUNK = 2**17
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
    bar: Reals  # NaN where a word had saturated, and in a look-aside core
    covered: Reals  # the share of errors that are within `BARS` bars


@dataclass(frozen=True, eq=False)
class Performance:
    spec: Spec
    recording: Recording
    times: Reals  # the middle of each window, in snapshots of one channel
    window: int
    power: Powers
    power_over_time: Powers
    frequencies: Reals  # cycles per snapshot; with channels, their numbers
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
    def most_cancelled_channel(self) -> int:
        """The channel from which the core removed the largest share of the power."""
        if self.spec.channels == 1:
            return 0
        return int((self.spectrum.before - self.spectrum.hardware.mean(axis=1)).argmax())


def measure_performance(spec: Spec, recording: Recording, progress: bool = False) -> Performance:
    """Gather a report's figures, in flat memory. An inline core is given error bars."""
    both, raised = ModelAndReference(spec.replace(error_bar=not spec.lookaside)), RaisedFlags(spec)
    model = both.model
    rows, channels, beams = len(recording), spec.channels, spec.beams
    window = -(-max(-(-rows // _WINDOWS), min(_FEWEST_ROWS, rows // _FEWEST_ROWS)) // channels)
    columns = spec.sensors + 2 * beams
    powers = WindowMeans(rows, window * channels, columns)
    errors = WindowMeans(rows, window * channels, 3 * beams)
    spectra = Welch(rows, columns) if channels == 1 else ChannelPowers(channels, columns)
    scene = recording.scene if recording.scene and recording.scene.sources else None
    size = (
        _VALUES_PER_CHUNK // columns
        if model.compiled
        else _INTERPRETED_ROWS * training_interval(spec)
    )

    history = None
    with tempfile.TemporaryFile() as spool:
        for codes in recording.chunks(max(1, size // channels) * channels, progress):
            seen = both.process(codes)
            results, error = seen.results, seen.errors
            signals = np.hstack([codes, results.values, seen.exact])
            powers.add(np.abs(signals) ** 2)
            spectra.add(signals)
            bars = np.where(results.saturated[:, None] | spec.lookaside, np.nan, results.error_bars)
            errors.add(np.hstack([error**2, bars**2, error <= BARS * bars]))
            raised.add(results.saturated)
            if scene:
                spool.write(signals[:, spec.sensors :].tobytes())
        if scene:
            spool.flush()
            outputs = np.memmap(spool, complex, "r", shape=(rows, 2, beams))
            history = sinr_history(scene, spec, outputs[:, 0], outputs[:, 1])

    return Performance(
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
        exact_weights=both.reference.weights(),
        word_usage=model.word_usage(),
        first_saturated=raised.first_saturated,
        warnings=(
            *weight_warnings(model),
            *run_length_warnings(spec, rows // channels),
            *raised.warnings(),
            *settling_warnings(spec, rows // channels),
        ),
    )


def _powers(spec: Spec, columns: Reals) -> Powers:
    sensors, outputs = np.split(columns / 4.0 ** (spec.input_bits - 1), [spec.sensors], axis=-1)
    return Powers(decibels(sensors.mean(axis=-1)), *np.split(decibels(outputs), 2, axis=-1))


def _errors(columns: Reals) -> Errors:
    squares, bar_squares, covered = np.split(columns, 3, axis=-1)
    return Errors(np.sqrt(squares), np.sqrt(bar_squares), covered)
