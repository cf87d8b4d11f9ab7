"""Signal to interference and noise ratios, from a scene's ground truth.

Each is in dB: the sources' power over that of everything else, both summed over the channels and
over the snapshots from `start` to `stop`. It is NaN where no source is on. An independent
beam's sources are those to which it is the nearest, and the others count against it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common import values
from nullsteer.common.arrays import Flags, Numbers, Reals
from nullsteer.common.errors import InputError
from nullsteer.golden.unconstrained import impulse_rows, sensor_weights, triangle_of
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE
from nullsteer.spec.design import Spec
from nullsteer.spec.problem.band_response import main_tap
from nullsteer.spec.problem.quiescent import quiescent_weights

from .scenes.propagation import Propagation
from .scenes.scene import Scene

_INSTANTS = 256  # a changing scene's expected powers are averaged over at most this many


def settled(scene: Scene, spec: Spec) -> int:
    """Return the default `start`: four memories in, or half of the scene if that is sooner."""
    return architecture_of(spec).settled_after(scene.snapshots)


def output_sinr(
    scene: Scene, spec: Spec, outputs: ArrayLike, start: int | None = None, stop: int | None = None
) -> Reals:
    """Measure each beam's SINR in the outputs for the whole scene, in any units.

    The signal is the part that the sources' waveforms explain, with one gain each in each channel.
    """
    span = _span(scene, spec, start, stop)
    return _measured(scene, spec, outputs, span, len(span))[0]


def output_sinr_over_time(
    scene: Scene, spec: Spec, outputs: ArrayLike, window: int | None = None
) -> tuple[Reals, Reals]:
    """Return the middle snapshot of each whole window, and `output_sinr` in it: windows x beams."""
    if window is None:
        window = min(max(64, scene.snapshots // 200), scene.snapshots)
    window = values.whole("window", window, 1, scene.snapshots)
    span = range(scene.snapshots // window * window)
    middles = np.arange((window - 1) / 2, span.stop, window, dtype=float)
    return middles, _measured(scene, spec, outputs, span, window)


def sensor_sinr(
    scene: Scene, spec: Spec, start: int | None = None, stop: int | None = None
) -> float:
    """Return the expected SINR at any one sensor: the figure before beamforming."""
    first_sensor = np.eye(1, spec.columns, main_tap(spec) * spec.sensors)[None]
    span = _span(scene, spec, start, stop)
    return float(_expected(scene, spec, span, lambda _: first_sensor, at_sensor=True)[0])


def quiescent_sinr(
    scene: Scene, spec: Spec, start: int | None = None, stop: int | None = None
) -> Reals:
    """Return each beam's expected SINR with no adaptation: for one angle, delay-and-sum."""
    weights = quiescent_weights(spec)
    return _expected(scene, spec, _span(scene, spec, start, stop), lambda _: weights)


def optimum_sinr(
    scene: Scene, spec: Spec, start: int | None = None, stop: int | None = None
) -> Reals:
    """Return each beam's expected SINR with the `optimum_weights` of each snapshot."""
    span = _span(scene, spec, start, stop)
    return _expected(scene, spec, span, lambda field: _best_weights(spec, field))


def optimum_weights(scene: Scene, spec: Spec, at: int | None = None) -> Numbers:
    """Return the weights that meet the constraints and pass the least jamming and noise.

    They are for one snapshot, by default the last, with shape channels x beams x columns.
    """
    return _best_weights(spec, _field(scene, spec, _instant(scene, at)))


def weights_sinr(scene: Scene, spec: Spec, weights: ArrayLike, at: int | None = None) -> Reals:
    """Return each beam's expected SINR at one snapshot, by default the last, with these weights.

    They are channels x beams x columns. Leading axes may be left out.
    """
    given, channels = np.array(weights, complex, ndmin=3), spec.per_bin.channels
    if given.ndim != 3 or given.shape[2] != spec.columns or len(given) not in (1, channels):
        raise InputError(
            f"the weights have shape {np.shape(weights)}. "
            f"Give {channels} {spec.channel_noun}s x beams x {spec.columns} columns."
        )
    time = _instant(scene, at)
    return _expected(scene, spec, range(time, time + 1), lambda _: given)


def _instant(scene: Scene, at: int | None) -> int:
    last = scene.snapshots - 1
    return last if at is None else values.whole("at", at, 0, last)


def _span(scene: Scene, spec: Spec, start: int | None, stop: int | None) -> range:
    stop = scene.snapshots if stop is None else values.whole("stop", stop, 1, scene.snapshots)
    if start is None:
        return range(min(settled(scene, spec), stop // 2), stop)
    return range(values.whole("start", start, 0, stop - 1), stop)


def _decibels(signal: Reals, rest: Reals, source_on: ArrayLike) -> Reals:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(source_on, 10 * np.log10(signal / rest), np.nan)


def _owned(scene: Scene, spec: Spec) -> Flags:
    """Return sources x beams, or sources x 1 if the beams share their constraints."""
    if len(spec.problems) == 1:
        return np.ones((len(scene.sources), 1), bool)
    quiescent = quiescent_weights(spec).transpose(0, 2, 1)
    quiescent = quiescent / np.maximum(np.linalg.norm(quiescent, axis=1, keepdims=True), 1e-300)
    rows = (Propagation(scene, spec, each).rows(each.start)[0] for each in scene.sources)
    powers = [np.sum(np.abs(each @ quiescent) ** 2, axis=(0, 1)) for each in rows]
    passed = np.reshape(powers, (-1, spec.beams))
    return np.asarray(passed >= (1 - 1e-9) * passed.max(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class _Field:
    """Responses times amplitudes, channels x rows x columns, that add up in power."""

    sources: Numbers
    jammers: Numbers  # with the distortion of every emitter
    owned: Flags  # rows of `sources` x beams, or x 1
    noise: float  # the amplitude of the noise, with the ADC's rounding


def _field(scene: Scene, spec: Spec, time: int, at_sensor: bool = False) -> _Field:
    """At a sensor, every source is wanted. At a real one, its delay is no distortion."""
    level = scene.noise_rms(spec)
    none = np.zeros((spec.per_bin.channels, 0, spec.columns), spec.dtype)
    sources, jammers = [none], [none]
    for emitters, rows in ((scene.sources, sources), (scene.jammers, jammers)):
        for each in emitters:
            if each.is_on(time):
                amplitude = level * each.power**0.5
                undistorted, distortion = Propagation(scene, spec, each).rows(time)
                rows.append(amplitude * undistorted)
                (rows if at_sensor and spec.real else jammers).append(amplitude * distortion)
    noise = math.sqrt(level**2 + ROUNDING_VARIANCE * spec.parts / 2)
    on = np.array([each.is_on(time) for each in scene.sources], bool)
    owned = np.ones((1, 1), bool) if at_sensor else _owned(scene, spec)[on]
    return _Field(np.hstack(sources), np.hstack(jammers), owned, noise)


def _best_weights(spec: Spec, field: _Field) -> Numbers:
    pairs = zip(spec.problems, field.owned.T, strict=True)
    return np.hstack([_best_of_problem(each, field, owned) for each, owned in pairs])


def _best_of_problem(spec: Spec, field: _Field, owned: Flags) -> Numbers:
    # Least squares on the covariance's square root stays accurate however strong the jammers are.
    p, impulses = spec.adaptive_rows, impulse_rows(spec.reduced)
    jammers = np.hstack([field.jammers, field.sources[:, ~owned]])
    jammers = np.take_along_axis(jammers, spec.reduced.order[:, None, :], axis=2)
    triangle = triangle_of(np.hstack([jammers @ impulses, field.noise * impulses]))
    free = np.linalg.solve(triangle[:, :p, :p], triangle[:, :p, p:])
    return sensor_weights(spec.reduced, np.asarray(free, spec.dtype))


def _instants(scene: Scene, span: range) -> Iterator[tuple[int, int]]:
    """Yield snapshots that stand for the span, each with how many it stands for."""
    times = np.arange(span.start, min(span.stop, span.start + _INSTANTS))
    if len(span) > _INSTANTS:
        # One in each equal stretch, at an offset that no pulsed emitter can keep step with.
        stretches = np.arange(_INSTANTS)
        offsets = stretches * (math.sqrt(5) - 1) / 2 % 1
        times = span.start + ((stretches + offsets) * len(span) / _INSTANTS).astype(int)
    states = [np.zeros(len(times))]
    for each in scene.sources + scene.jammers:
        states.append(each.is_on(times) * (1.0 + times * each.moves))
    _, firsts, counts = np.unique(states, axis=1, return_index=True, return_counts=True)
    return zip(times[firsts].tolist(), counts.tolist(), strict=True)


def _expected(
    scene: Scene,
    spec: Spec,
    span: range,
    choose: Callable[[_Field], Numbers],
    at_sensor: bool = False,
) -> Reals:
    def power(responses: Numbers) -> Reals:
        return (np.abs(responses) ** 2).sum(axis=(0, 1))

    signal, rest, source_on = np.zeros(1), np.zeros(1), np.zeros(1, bool)
    for time, count in _instants(scene, span):
        field = _field(scene, spec, time, at_sensor)
        weights = choose(field).transpose(0, 2, 1)
        weights = np.broadcast_to(weights, (spec.per_bin.channels, *weights.shape[1:]))
        passed = field.sources @ weights
        signal = signal + count * power(passed * field.owned)
        unwanted = passed * ~field.owned, field.jammers @ weights, field.noise * weights
        rest = rest + count * sum(map(power, unwanted))
        source_on = source_on | (np.c_[field.sources.any(axis=(0, 2))] & field.owned).any(axis=0)
    return _decibels(signal, rest, source_on)


def _measured(scene: Scene, spec: Spec, outputs: ArrayLike, span: range, window: int) -> Reals:
    """Return the SINR in each window of the span: windows x beams."""
    stream = np.asarray(outputs)
    if stream.ndim not in (1, 2) or len(stream) != scene.snapshots * spec.channels:
        raise InputError(
            f"the outputs have shape {stream.shape}, but the scene has "
            f"{scene.snapshots * spec.channels} rows. Give the outputs for all of it."
        )
    stream = stream.reshape(scene.snapshots, spec.channels, -1)
    sources = len(scene.sources)
    ratios, owned = [], _owned(scene, spec)
    if owned.shape[1] > 1:  # the outputs may hold several sets of beams
        owned = np.resize(owned.T, (stream.shape[2], sources)).T
    for products in _window_products(scene, spec, stream, span, window):
        own, shared = products[:, :sources, :sources], products[:, :sources, sources:]
        gains = np.linalg.pinv(own, hermitian=True) @ shared
        gains = gains * owned
        signal = (gains.conj() * (own @ gains)).real.sum(axis=(0, 1))
        total = np.diagonal(products, axis1=1, axis2=2).real.sum(axis=0)[sources:]
        source_on = (np.c_[own.any(axis=(0, 2))] & owned).any(axis=0)
        ratios.append(_decibels(signal, np.maximum(total - signal, 0), source_on))
    return np.array(ratios)


def _window_products(
    scene: Scene, spec: Spec, stream: Numbers, span: range, window: int
) -> Iterator[Numbers]:
    """Yield each window's inner products among [sources, beams], for each channel."""
    time, first = span.start, 0
    products = np.zeros(1, complex)
    for wanted in scene.wanted(spec):
        while time < min(first + len(wanted), span.stop):
            edge = time + window - (time - span.start) % window
            end = min(edge, first + len(wanted))
            both = np.dstack([wanted[time - first : end - first], stream[time:end]])
            products = products + both.transpose(1, 2, 0).conj() @ both.transpose(1, 0, 2)
            if end == edge:
                yield products
                products = np.zeros(1, complex)
            time = end
        if time == span.stop:
            return
        first += len(wanted)
