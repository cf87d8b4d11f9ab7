"""Decides whether the constraints, the data or the word length limits a core's accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Reals
from nullsteer.sim.deviation import RULE_RMS_ERROR
from nullsteer.sim.streaming.run_warnings import sooner_weights
from nullsteer.spec import Precision, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE

_NOTICEABLE = 0.15  # an error of this share of the output adds 0.1 dB to its power
_AMPLIFIED = 4.0  # weights this many times larger than they might be cost 12 dB of noise


@dataclass(frozen=True)
class Evidence:
    """What was measured on one beam of one channel. Levels are in input LSBs rms."""

    snapshots: int
    condition: float
    weight_norm: float
    least_weight_norm: float
    amplification: float
    output_rms: float
    core_error: float
    saturated: bool
    overflowed: bool  # a look-aside core refused some weights
    rescaled: bool  # the recording was not ADC codes, so the spec's input_bits rounded it
    long_enough: bool = True  # to reach a look-aside core's first adapted weights
    parts: int = 2  # of a sample, each of which is rounded

    @property
    def input_error(self) -> float:
        return math.sqrt(ROUNDING_VARIANCE * self.parts / 2) * self.weight_norm


@dataclass(frozen=True)
class Finding:
    limit: str
    severity: int  # 0 where nothing is amiss
    explanation: str


def constraint_sizes(spec: Spec) -> tuple[Reals, Reals]:
    """Return the least weight norm that the constraints allow, and its amplification.

    That is its ratio to what orthogonal rows would need. Both are channels x beams.
    """
    least, amplification = zip(*map(_constraint_sizes, spec.problems), strict=True)
    return np.hstack(least), np.hstack(amplification)


def _constraint_sizes(problem: Spec) -> tuple[Reals, Reals]:
    rows, gains = problem.matrices()
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    least = np.linalg.norm(np.linalg.pinv(rows / lengths) @ (gains / lengths), axis=1)
    orthogonal = np.linalg.norm(gains / lengths, axis=1)
    return least, np.divide(least, orthogonal, out=np.ones_like(least), where=orthogonal > 0)


def limiting_factor(spec: Spec, seen: Evidence) -> Finding:
    """Return the first finding that applies. docs/reference/json-output.md lists them."""
    errors = (
        f"The core's arithmetic adds {seen.core_error:.2g} LSB rms, and the rounding of the inputs "
        f"{seen.input_error:.2g}, to an output of {seen.output_rms:.3g}."
    )
    if not seen.long_enough:
        cure = sooner_weights(spec)
        return Finding("data", 8, f"The data end before the core's first adapted weights. {cure}")
    if seen.saturated:
        return Finding("word length", 7, f"A word saturated. {errors} {_headroom_cure(spec, seen)}")
    if seen.overflowed:
        return Finding(
            "data",
            6,
            f"The weights would have overflowed, so the core kept safe ones. {errors} A strong "
            "signal in or near the beam does that. `max_noise_gain_db` in [adapt] prevents it.",
        )
    if math.isinf(seen.condition):
        return Finding("data", 6, f"The data do not determine the weights: {_why_open(spec, seen)}")
    if seen.output_rms < _NOTICEABLE * seen.input_error:
        return Finding(
            "data",
            5,
            "The weights cancel everything, even the rounding of the inputs. A dead or duplicated "
            "sensor does that, and so do too few snapshots or too short a memory. Check those, "
            "or set `loading` in [adapt].",
        )
    if seen.core_error > max(seen.input_error, min(RULE_RMS_ERROR, _NOTICEABLE * seen.output_rms)):
        cure = "Widen" if spec.precision == Precision() else "Remove or widen"
        words = "weight_bits" if architecture_of(spec).forms_weights else "the words"
        return Finding("word length", 4, f"{errors} {cure} {words} in [precision].")
    adapted = seen.weight_norm / seen.least_weight_norm if seen.least_weight_norm else 1.0
    if seen.amplification > max(_AMPLIFIED, adapted):
        return Finding(
            "constraints",
            3,
            f"The constraints are nearly dependent: they need weights {seen.amplification:.3g} "
            f"times as large as orthogonal ones would, and noise grows with them. {errors} "
            "Move their directions apart, or drop one.",
        )
    if adapted > _AMPLIFIED:
        return Finding(
            "data",
            2,
            f"Adaptation makes the weights {adapted:.3g} times as large as the constraints need, "
            f"and noise grows with them. {errors} A strong signal near the beam, a faulty sensor "
            "or too few snapshots can do that. `loading` in [adapt] limits the size of the "
            "weights, and so does `max_noise_gain_db` in a look-aside core.",
        )
    if seen.rescaled and seen.input_error > _NOTICEABLE * seen.output_rms:
        return Finding(
            "word length",
            1,
            f"Rounding the recording to {spec.input_bits} bits is a large part of the output. "
            f"{errors} Raise input_bits.",
        )
    return Finding("data", 0, f"No problem was found. {errors} Wider words would gain little.")


def _headroom_cure(spec: Spec, seen: Evidence) -> str:
    if spec.max_snapshots and seen.snapshots > spec.max_snapshots:
        return (
            f"The core is sized for {spec.max_snapshots} snapshots, and this run has "
            f"{seen.snapshots}. Raise max_snapshots in [adapt]."
        )
    return "Raise headroom_bits in [precision], or remove it."


def _why_open(spec: Spec, seen: Evidence) -> str:
    cause = "the input is silent or has no noise, or some sensors are dead or identical"
    cure = "Check the sensors"
    if seen.snapshots < spec.adaptive_rows:
        cause = f"{seen.snapshots} snapshots cannot determine {spec.adaptive_rows} free weights"
        cure = "Give the last block more data" if spec.block else "Give more data"
    return (
        f"{cause}. The output is still unique, but the slightest rounding can change it. "
        f"{cure}, or set `loading` in [adapt]."
    )
