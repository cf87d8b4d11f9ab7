"""One beam against time and against frequency."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullFormatter

from nullsteer.analysis.performance import Performance, Powers
from nullsteer.common.arrays import FLOOR_DB, Reals
from nullsteer.sim.recordings import Recording
from nullsteer.sim.scenes.sinr_history import SinrHistory
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of

from .style import BEFORE, EXACT, HARDWARE, OPTIMUM, ORANGE, QUIESCENT

_AT_A_SENSOR = BEFORE | {"label": "at a sensor"}
_FEW_POINTS = 16  # up to this many, each gets a dot, since a line through one point is not drawn


def channel_axis(spec: Spec) -> tuple[Reals, str]:
    """Return where each channel lies on an axis, and that axis's label."""
    if spec.frequencies is None or len(set(spec.frequencies)) < spec.channels:
        return np.arange(spec.channels, dtype=float), "channel"
    places, unit = _in_hertz(np.array(spec.frequencies))
    return places, f"frequency ({unit})"


def band_axis(spec: Spec, frequencies: Reals, sample_rate: float | None) -> tuple[Reals, str]:
    """Return where frequencies in cycles per snapshot lie on an axis, and that axis's label."""
    if not sample_rate or (spec.channels > 1 and not spec.real):
        return frequencies, "frequency (cycles per snapshot)"
    places, unit = _in_hertz(frequencies * sample_rate)
    return places, f"frequency{' from the centre' * (not spec.real)} ({unit})"


def _in_hertz(frequencies: Reals) -> tuple[Reals, str]:
    thousands = int(np.clip(np.log10(max(np.abs(frequencies).max(), 1)) // 3, 0, 3))
    return frequencies / 1000**thousands, ("Hz", "kHz", "MHz", "GHz")[thousands]


def _plot(axes: Axes, x: Reals, y: Reals, style: dict) -> None:
    shown = np.where(np.isfinite(y) & (y > FLOOR_DB), y, np.nan)
    axes.plot(x, shown, marker="." if len(x) <= _FEW_POINTS else "", **style)


def _time_axis(axes: Axes, spec: Spec, snapshots: float, recording: Recording | None) -> float:
    """Label the axis, and return its units to a snapshot."""
    step, label = 1.0, "snapshot" if spec.channels == 1 else "snapshot of each channel"
    if recording and recording.sample_rate and (recording.stft or spec.channels == 1):
        step, label = (recording.stft.hop if recording.stft else 1) / recording.sample_rate, "time"
        axes.xaxis.set_major_formatter(EngFormatter("s"))
    axes.set(xlim=(0, snapshots * step), xlabel=label)
    return step


def _times(axes: Axes, found: Performance) -> Reals:
    snapshots = len(found.recording) / found.spec.channels
    return found.times * _time_axis(axes, found.spec, snapshots, found.recording)


def draw_sinr(
    axes: Axes, spec: Spec, history: SinrHistory, beam: int, recording: Recording | None = None
) -> None:
    times = history.times * _time_axis(axes, spec, len(history.times) * history.window, recording)
    _plot(axes, times, history.before.over_time, _AT_A_SENSOR)
    _plot(axes, times, history.quiescent.over_time[:, beam], QUIESCENT)
    outputs = (history.hardware, HARDWARE), (history.exact, EXACT), (history.optimum, OPTIMUM)
    for curve, style in outputs:
        if curve:
            _plot(axes, times, curve.over_time[:, beam], style)
    axes.set_ylabel("SINR (dB)")


def _draw_powers(axes: Axes, x: Reals, powers: Powers, beam: int) -> None:
    order = np.argsort(x)
    _plot(axes, x[order], powers.before[order], _AT_A_SENSOR)
    _plot(axes, x[order], powers.hardware[order, beam], HARDWARE)
    _plot(axes, x[order], powers.exact[order, beam], EXACT)
    # Exact arithmetic can cancel to nothing at all, which would squeeze the rest flat.
    bottom, top = axes.get_ylim()
    axes.set(ylim=(max(bottom, top - 130), top), ylabel="power (dBFS)")


def draw_power(axes: Axes, found: Performance, beam: int) -> None:
    _draw_powers(axes, _times(axes, found), found.power_over_time, beam)


def draw_spectrum(axes: Axes, found: Performance, beam: int) -> None:
    places, label = band_axis(found.spec, found.frequencies, found.recording.sample_rate)
    if found.spec.channels > 1:
        places, label = channel_axis(found.spec)
        axes.locator_params(axis="x", integer=label == "channel")
    _draw_powers(axes, places, found.spectrum, beam)
    axes.set_xlabel(label)


def draw_error(axes: Axes, found: Performance, beam: int) -> None:
    times, errors = _times(axes, found), found.error_over_time
    true, bar = errors.true[:, beam], errors.bar[:, beam]
    seen = np.concatenate([true[true > 0], bar[bar > 0], [0.1, 1]])
    axes.set(yscale="log", ylim=(max(seen.min() / 2, 1e-6), seen.max() * 2))
    axes.axhline(1, **OPTIMUM).set_label("1 LSB")
    if architecture_of(found.spec).has_error_bar:
        _plot(axes, times, bar, {"color": ORANGE, "linewidth": 1.4, "label": "error bar"})
    _plot(axes, times, true, HARDWARE | {"label": "true error"})
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("error (input LSB rms)")
