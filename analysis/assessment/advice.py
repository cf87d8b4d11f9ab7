"""What to change, given what a beam did to a recording."""

import math
from collections.abc import Iterator

import numpy as np

from nullsteer.analysis.beam_patterns import is_line
from nullsteer.common.arrays import Complex
from nullsteer.common.notices import Notice
from nullsteer.sim.recordings import Recording
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.lookaside.gain_limit import LIMIT_RANGE_DB

from .directions import Direction
from .effect import Effect
from .wanted import looks

_SAFE_LIMIT_DB = 1.0
_LEAST_OFFSET = 0.5  # degrees
_CALIBRATED_FIT = 0.999
_LEAST_EVM = 0.03
_UNADAPTED_DB = 0.01  # weights with less noise gain than this are still the quiescent ones
_AMPLE_MEMORY = 32  # snapshots for each free weight
_LATE = 10  # changing interference this many times above all else shows that weights are late
_LEAKED = 0.05  # the share of a wideband output that may pass for such, by leaking between bands


def advice(effect: Effect, recording: Recording, adapting: bool) -> Iterator[Notice]:
    """Yield the remedies, with the most effective first."""
    if adapting and not effect.cancelled:
        yield from late_weights(effect)
    if not effect.sees_source:
        return
    spec, mismatched = effect.spec, effect.costly and _mismatched(effect)
    own, free = architecture_of(effect.spec), effect.problem.adaptive_rows
    if effect.cancelled and adapting and own.training_memory < free + 1:
        yield Notice(
            f"Use a longer memory: set {own.setting_for_memory(_AMPLE_MEMORY * free)} or more. "
            f"The weights now fit only about {own.training_memory:.2g} snapshots, so they can "
            "cancel any signal.",
            "memory",
        )
    elif adapting and not mismatched:
        yield from _memory(effect)
    if effect.cancelled or mismatched:
        yield from _limit(effect)
        yield from _loading(effect, recording)
        yield from _aim(effect)
    elif spec.limits_gain or spec.loading or spec.relative_loading_db is not None:
        yield from _held_back(effect)


def place_text(spec: Spec, direction: Direction) -> str:
    angle, elevation = (f"{round(each, 1) + 0:.1f}" for each in direction.place)
    level = is_line(spec) or elevation == "0.0"
    return f"{angle} degrees" + ("" if level else f" (elevation {elevation})")


def _mismatched(effect: Effect) -> bool:
    """Whether the source is further from its constraint than the sample's own error explains."""
    assert effect.wanted
    rows = np.array([row for _, row in looks(effect.bands, effect.beam)])
    misses = 1 - (np.abs(np.vecdot(rows, effect.wanted.wave)) ** 2).max(axis=0)
    strength = np.average(misses * effect.wanted.power / effect.eigen.noise, weights=effect.passed)
    return bool(strength > 4 * effect.spec.sensors / effect.eigen.snapshots)


def _safe_limit_db(effect: Effect) -> float:
    """Leave room for a jammer near the beam. In wideband data, echoes would use it up."""
    room = math.floor(effect.needed_gain_db) if len(effect.eigen.noise) == 1 else 0
    return min(_SAFE_LIMIT_DB + room, LIMIT_RANGE_DB[1])


def _limit(effect: Effect) -> Iterator[Notice]:
    spec, limit = effect.spec, _safe_limit_db(effect)
    if spec.max_noise_gain_db is None or spec.max_noise_gain_db > limit:
        other = ' and architecture = "lookaside" in [hardware]' * (not spec.lookaside)
        setting = f"max_noise_gain_db = {limit:g} in [adapt]{other}"
        yield Notice(f"Limit the noise gain: set {setting}.", "limit")


def _loaded_weights(effect: Effect, loading: float) -> Complex:
    """Return the conjugated weights that are optimal for the whole recording, with loading."""
    given = map(effect.bands.rows, effect.problem.constraints)
    rows = np.stack([effect.quiescent if each is None else each for each in given], axis=1)
    eigen = effect.eigen
    roots = np.sqrt(eigen.values + loading**2)[..., None]
    whitener = eigen.vectors.conj().swapaxes(1, 2) / roots
    whitened = (whitener @ rows.swapaxes(1, 2)).conj().swapaxes(1, 2)
    solution = np.linalg.pinv(whitened) @ rows.conj() @ effect.quiescent[..., None]
    return (whitener.conj().swapaxes(1, 2) @ solution)[..., 0]


def _loading(effect: Effect, recording: Recording) -> Iterator[Notice]:
    """An inline core has no limit, so find the fixed loading that gives the same noise gain."""
    spec, low, high = effect.spec, 1 / 8, 2.0 ** (effect.spec.input_bits - 2)
    if spec.lookaside:
        return
    limit = 10 ** (_safe_limit_db(effect) / 10)
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        sizes = np.linalg.norm([_loaded_weights(effect, middle), effect.quiescent], axis=2) ** 2
        gain = np.average(sizes[0] / sizes[1], weights=effect.passed)
        low, high = (middle, high) if gain > limit else (low, middle)
    if high > 1.2 * spec.loading:
        full_scale = recording.scale * 2 ** (spec.input_bits - 1)
        scale = f", and give --full-scale {full_scale:.6g}" * (recording.scale != 1)
        yield Notice(
            f"To keep an inline core, set loading = {float(f'{high:.2g}'):.10g} in [adapt]{scale}. "
            "That suits only signals at the level of these.",
            "loading",
        )


def _aim(effect: Effect) -> Iterator[Notice]:
    assert effect.wanted
    source, offset = effect.wanted.direction, effect.wanted.offset
    if offset > _LEAST_OFFSET:
        yield Notice(
            f"Look at {place_text(effect.spec, source)}, where the source is. The constraint "
            f"misses it by {offset:.1f} degrees.",
            "look-angle",
        )
    if source.fit < _CALIBRATED_FIT or offset <= _LEAST_OFFSET:
        cure = (
            "Check the positions and the sensors' gains."
            if effect.spec.per_bin.real
            else "Record one source from a known direction, run `nullsteer calibrate --angle`, and "
            "give the result as gains_file in [array]."
        )
        yield Notice(f"The array's response to the source is not the spec's. {cure}", "calibration")


def late_weights(effect: Effect) -> Iterator[Notice]:
    """Steady interference leaves an output that fixed weights explain, but for a little noise."""
    steady = effect.wanted_power + effect.noise_power * 10 ** (max(0, effect.noise_gain_db) / 10)
    least = max(_LATE * steady, _LEAKED * effect.output_power)
    if architecture_of(effect.spec).weight_delay and effect.jitter_power > least:
        yield Notice(
            "Set `block` in [adapt], in place of forgetting, so that each block is filtered with "
            "its own weights. The interference changes before this core's weights come into use.",
            "block",
        )


def _held_back(effect: Effect) -> Iterator[Notice]:
    """A jammer near the beam can be nulled only with a large noise gain."""
    spec, limit = effect.spec, effect.spec.max_noise_gain_db
    unlimited = effect.power_of(_loaded_weights(effect, 0))
    if effect.output_power <= 2 * (effect.wanted_power + unlimited) + 2 * effect.jitter_power:
        return
    if effect.noise_gain_db >= (limit / 2 if limit else _UNADAPTED_DB):
        keys = "loading" if spec.relative_loading_db is None else "relative_loading_db or loading"
        yield Notice(
            f"{'Raise max_noise_gain_db' if spec.limits_gain else f'Lower {keys}'}, if the "
            "array is well calibrated. It keeps the core from nulling some of the interference.",
            "too-cautious",
        )


def _memory(effect: Effect) -> Iterator[Notice]:
    """A strong signal in the training data makes the weights jitter, which distorts it."""
    own = architecture_of(effect.spec)
    expected = effect.problem.adaptive_rows / own.training_memory / 2
    distortion = min(expected, effect.jitter_power / effect.wanted_power)
    floor = effect.noise_power / effect.wanted_power
    goal = max(floor, _LEAST_EVM**2)
    if distortion > goal:
        # Distortion is inversely proportional to the memory. This brings it to half of the goal.
        setting = own.setting_for_memory(2 * distortion / goal * own.training_memory)
        yield Notice(
            f"Use a longer memory: set {setting} if the "
            "jammers move slowly, or adapt on interference alone with --train. The wanted signal "
            f"disturbs the weights, which causes an EVM of about {distortion**0.5:.1%}. The noise "
            f"causes {floor**0.5:.1%}.",
            "memory",
        )
