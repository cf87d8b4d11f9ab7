"""Measures one stimulus against the accuracy rules. See docs/reference/verification.md."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Reals, from_parts
from nullsteer.common.scratch import scratch_file
from nullsteer.golden.exact import Reference
from nullsteer.sim.backlog import Backlog, exact_results
from nullsteer.sim.deviation import RULE_NOISE, RULE_RMS_ERROR, Deviation, ModelAndReference
from nullsteer.sim.sinr import output_sinr
from nullsteer.sim.streaming.run_warnings import RaisedFlags
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of

from .stimuli import Stimulus

# The answer is ill-posed where a disturbance as small as the core's rounding moves it this much.
DISTURBANCE, MAX_MOVE = 1 / 32, 1 / 2  # LSB rms
_BLOCKS, _BLOCK_FRAMES, _BLOCK_VALUES = 64, 32, 2**18


@dataclass(frozen=True)
class Accuracy:
    """The errors are the worst of any channel and beam, frozen or not, in input LSBs rms.

    The three shares are of the outputs whose input is neither all zeros nor blanked.
    """

    snapshots: int
    error: float | None
    scaled_error: float | None  # each error over what the norm of its weights allows
    judged: float
    ill_posed: float
    flagged: float  # frozen, and marked as unreliable by the core
    first_saturated: int | None
    sinr_change: float | None  # in dB, for a scene with enough noise


class _Tally:
    """Sums over the judged outputs, as (unfrozen, frozen) x channels x beams."""

    def __init__(self, spec: Spec, tolerance: float) -> None:
        self._channels, self._tolerance = spec.channels, tolerance
        self.counts, self.squares, self.scaled_squares = np.zeros((3, 2, spec.channels, spec.beams))
        self.ill_posed = self.flagged = 0

    def add(self, seen: Deviation, disturbed: Complex, sounding: Flags, frozen: Flags) -> None:
        channel, scaled = seen.results.channel, seen.errors / seen.allowances
        counted = sounding[:, None] | (scaled > 0)
        flagged = counted & (frozen & seen.results.saturated)[:, None]
        # A miss is excused only where no word length would help, and never on a frozen output.
        adapting = counted & ~frozen[:, None]
        moves = np.abs(disturbed - seen.exact) / seen.allowances
        excused = self._exceeds(scaled, self._tolerance, adapting, channel)
        excused &= self._exceeds(moves, MAX_MOVE, adapting, channel)
        judged = counted & ~flagged & ~excused
        self.ill_posed += int(excused.sum())
        self.flagged += int(flagged.sum())
        at = frozen.astype(int), channel
        np.add.at(self.counts, at, judged)
        np.add.at(self.squares, at, judged * seen.errors**2)
        np.add.at(self.scaled_squares, at, judged * scaled**2)

    def worst(self, squares: Reals) -> float | None:
        means = squares / np.maximum(self.counts, 1)
        return float(np.sqrt(means.max())) if self.counts.any() else None

    def _exceeds(self, sizes: Reals, limit: float, among: Flags, channel: np.ndarray) -> Flags:
        """Mark the outputs of each channel and beam whose rms over this block is above `limit`."""
        excess = np.zeros((self._channels, sizes.shape[1]))
        np.add.at(excess, channel, among * (sizes**2 - limit**2))
        return among & (excess[channel] > 0)


def measure(
    spec: Spec,
    stimulus: Stimulus,
    tolerance: float = RULE_RMS_ERROR,
    advance: Callable[[int], object] = int,
) -> Accuracy:
    """Play a case on the model and in double precision, a block at a time."""
    both, disturbed = ModelAndReference(spec), Reference(spec)
    tally, raised, backlog = _Tally(spec, tolerance), RaisedFlags(spec), Backlog()
    forms_weights = architecture_of(spec).forms_weights
    rng, scene = np.random.default_rng(0), stimulus.scene
    with_sinr = scene is not None and scene.sources and scene.noise_rms(spec) >= RULE_NOISE
    frames = max(_BLOCK_FRAMES, 4 * spec.adaptive_rows, len(stimulus) // spec.channels // _BLOCKS)
    frames = max(1, min(frames, _BLOCK_VALUES // spec.sensors // spec.channels))
    with scratch_file() as spool:
        for sent, ends, last in stimulus.marked_chunks(frames * spec.channels):
            seen, codes = both.process(*sent, last, ends=ends), sent[0]
            noise = from_parts(rng.standard_normal((*codes.shape, spec.parts)))
            if forms_weights:  # it must still skip the zeros
                noise *= codes.any(axis=1, keepdims=True)
            noisy = codes + DISTURBANCE / spec.parts**0.5 * noise
            moved, _ = exact_results(disturbed, (noisy, *sent[1:]), ends, last)
            codes, restart, freeze = backlog.answered(sent, len(moved))
            blanked, _, frozen = raised.add(seen.results.saturated, codes, restart, freeze)
            tally.add(seen, moved, codes.any(axis=1) & ~blanked, frozen & (not forms_weights))
            if with_sinr:
                spool.write(np.hstack([seen.results.values, seen.exact]).tobytes())
            advance(len(codes))

        change = None
        if (
            scene
            and with_sinr
            and (mostly := tally.counts.sum(axis=(0, 1)) > len(stimulus) / 2).any()
        ):
            spool.flush()
            outputs = np.memmap(spool, spec.dtype, "r", shape=(len(stimulus), 2 * spec.beams))
            changes = np.subtract(*np.split(output_sinr(scene, spec, outputs), 2))[mostly]
            changes = changes[np.isfinite(changes)]
            change = float(max(changes, key=abs)) if len(changes) else None
    judged = float(tally.counts.sum())
    total = max(1, judged + tally.ill_posed + tally.flagged)
    return Accuracy(
        snapshots=len(stimulus),
        error=tally.worst(tally.squares),
        scaled_error=tally.worst(tally.scaled_squares),
        judged=judged / total,
        ill_posed=tally.ill_posed / total,
        flagged=tally.flagged / total,
        first_saturated=raised.first_saturated if both.model.overloaded() else None,
        sinr_change=change,
    )
