"""The figures of a report: one pass of the model and of double precision over a recording."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Numbers, Reals, decibels
from nullsteer.common.scratch import scratch_file
from nullsteer.sim.backlog import Backlog
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.sim.recordings import Recording
from nullsteer.sim.scenes.sinr_history import SinrHistory, sinr_history
from nullsteer.sim.streaming.playback import Playback
from nullsteer.sim.streaming.run_warnings import RaisedFlags, weight_warnings
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of

from .assessment.verdict import Verdict
from .averages import ChannelPowers, Welch, WindowMeans
from .running import Judge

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
    playback: Playback
    times: Reals  # the middle of each window, in snapshots of one channel
    window: int
    power: Powers
    power_over_time: Powers
    frequencies: Reals  # cycles per snapshot; with channels, their numbers
    spectrum: Powers
    error: Errors
    error_over_time: Errors
    sinr: SinrHistory | None  # for a scene with a source
    weights: Numbers  # the hardware's after the last snapshot: channels x beams x columns
    exact_weights: Numbers
    word_usage: dict[str, tuple[int, int]]
    first_saturated: int | None  # a row
    verdict: Verdict | None  # None if the recording is too short
    warnings: tuple[str, ...]

    @property
    def spec(self) -> Spec:
        return self.playback.spec

    @property
    def recording(self) -> Recording:
        return self.playback.recording

    @property
    def most_cancelled_channel(self) -> int:
        """The channel from which the core removed the largest share of the power."""
        if self.spec.channels == 1:
            return 0
        return int((self.spectrum.before - self.spectrum.hardware.mean(axis=1)).argmax())


def measure_performance(playback: Playback, progress: bool = False) -> Performance:
    """Gather a report's figures, in flat memory. An inline core is given error bars."""
    spec, recording = playback.spec, playback.recording
    has_bars = architecture_of(spec).has_error_bar
    extended = spec.replace(error_bar=has_bars, freeze=spec.freeze or playback.freezes)
    both, raised, judge = ModelAndReference(extended), RaisedFlags(spec), Judge(playback)
    model = both.model
    rows, channels, beams = len(recording), spec.channels, spec.beams
    window = -(-max(-(-rows // _WINDOWS), min(_FEWEST_ROWS, rows // _FEWEST_ROWS)) // channels)
    columns = spec.sensors + 2 * beams
    powers = WindowMeans(rows, window * channels, columns)
    errors = WindowMeans(rows, window * channels, 3 * beams)
    spectra = Welch(rows, columns, spec.real) if channels == 1 else ChannelPowers(channels, columns)
    scene = recording.scene if recording.scene and recording.scene.sources else None
    size = (
        _VALUES_PER_CHUNK // columns
        if model.compiled
        else _INTERPRETED_ROWS * architecture_of(spec).train_every
    )

    frame = channels * spec.snapshots_per_clock
    size, history = max(1, size // frame) * frame, None
    for lead_in in playback.lead_in(size, progress):
        both.process(*lead_in)
    with scratch_file() as spool:
        backlog, unsent = Backlog(), rows
        for sent in playback.chunks(size, progress):
            unsent -= len(sent.codes)
            seen = both.process(*sent, ends=not unsent)
            codes, restart, frozen = backlog.answered(sent, len(seen.results))
            if not len(codes):
                continue
            results, error = seen.results, seen.errors
            signals = np.hstack([codes, results.values, seen.exact])
            powers.add(np.abs(signals) ** 2)
            spectra.add(signals)
            bars = np.where(results.saturated[:, None] | (not has_bars), np.nan, results.error_bars)
            blanked = raised.add(results.saturated, codes, restart, frozen).blanked
            bars[blanked & has_bars] = 0  # a blanked output has no rounding error
            errors.add(np.hstack([error**2, bars**2, error <= BARS * bars]))
            judge.add(codes, results.values, blanked)
            if scene:
                spool.write(signals[:, spec.sensors :].tobytes())
        if scene:
            spool.flush()
            outputs = np.memmap(spool, spec.dtype, "r", shape=(rows, 2, beams))
            history = sinr_history(scene, spec, outputs[:, 0], outputs[:, 1])

    verdict = judge.verdict
    return Performance(
        playback=playback,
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
        verdict=verdict.with_sinr(history.settled) if verdict and history else verdict,
        warnings=(
            *weight_warnings(model),
            *playback.warnings(),
            *raised.warnings(),
            *judge.remarks()[1],
        ),
    )


def _powers(spec: Spec, columns: Reals) -> Powers:
    sensors, outputs = np.split(columns / 4.0 ** (spec.input_bits - 1), [spec.sensors], axis=-1)
    return Powers(decibels(sensors.mean(axis=-1)), *np.split(decibels(outputs), 2, axis=-1))


def _errors(columns: Reals) -> Errors:
    squares, bar_squares, covered = np.split(columns, 3, axis=-1)
    return Errors(np.sqrt(squares), np.sqrt(bar_squares), covered)
