"""What one beam did to a recording, measured from its inputs and outputs alone.

The fixed weights that best explain the outputs stand for the core's own, which may be changing or
unreadable. docs/explanation/real-arrays.md explains the measures.
"""

import numpy as np

from nullsteer.common.arrays import Complex, Reals, decibels
from nullsteer.spec.architectures import architecture_of

from .field import Field
from .tally import Tally
from .wanted import Wanted, problem_of

_LOST_DB = 3.0  # an output this far below the wanted source's own power has cancelled it
_FADED_DB, _COSTLY_DB = 1.0, 4.0  # so has one that both lowers its gain and amplifies the noise
_DOUBT = 0.06  # the share of the wanted source's power by which its estimates may be out


class Effect:
    """Powers are in input LSBs squared, and summed over the bands.

    Weights here are conjugated, so that a wave's gain is an inner product.
    """

    def __init__(
        self, field: Field, tally: Tally, beam: int, quiescent: Complex, wanted: Wanted | None
    ) -> None:
        self.spec, self.field, self.beam, self.wanted = tally.spec, field, beam, wanted
        self.problem, self.bands = problem_of(self.spec, beam), tally.bands
        self.quiescent = self.bands.weights(quiescent).conj()
        self._weights = field.eigen.solve(tally.correlation(beam))
        self._outputs = tally.output_power(beam)
        self.sensor_power = float(
            np.einsum("cii->c", field.covariance).real.sum() / self.spec.sensors
        )
        self.quiescent_power = self.power_of(self.quiescent)
        self.output_power = float(self._outputs.sum())
        self.noise_power = float(field.noise @ _squared_norms(self.quiescent))
        # The wanted source's power in each channel, after delay-and-sum.
        self.passed = self._passed(self.quiescent)
        self.wanted_power = float(self.passed.sum())

    def power_of(self, weights: Complex) -> float:
        return float(np.einsum("ci,cij,cj->", weights.conj(), self.field.covariance, weights).real)

    @property
    def sees_source(self) -> bool:
        """Whether the wanted source is strong enough to tell what became of it."""
        return self.wanted_power > self.noise_power

    @property
    def kept_power(self) -> float:
        """The wanted source's power in the core's output."""
        return float(np.minimum(self._passed(self._weights), self._outputs).sum())

    @property
    def lost_db(self) -> float:
        """How much weaker the wanted source is than after delay-and-sum, or NaN if it is unseen."""
        return float(-decibels(self.kept_power / self.wanted_power)) if self.sees_source else np.nan

    @property
    def improvement_db(self) -> float:
        """Estimate the SINR over that of delay-and-sum, or return NaN if the source hides it."""
        restored = 10 ** (self.lost_db / 10)
        removed = self.quiescent_power - restored * self.output_power
        noise = float(self.field.noise @ _squared_norms(self._weights))
        least = restored * (self.jitter_power + noise)
        doubt, rest = _DOUBT * self.wanted_power, self.quiescent_power - self.wanted_power
        if abs(removed) < doubt and rest < 4 * doubt:
            alone = self.field.counts.max() <= 1
            return float(decibels(self.noise_power) - decibels(least)) if alone else np.nan
        rest = max(rest, least + removed, self.noise_power)
        return float(decibels(rest) - decibels(rest - removed))

    @property
    def noise_gain_db(self) -> float:
        adapted, quiescent = (_squared_norms(w).sum() for w in (self._weights, self.quiescent))
        return float(decibels(adapted) - decibels(quiescent))

    @property
    def cancelled(self) -> bool:
        if not self.sees_source:
            return False
        # A finite memory lowers the gain a little, even on a perfect array.
        snapshots = self.field.snapshots * self.bands.hop
        shrinkage = self.spec.columns / min(architecture_of(self.spec).training_memory, snapshots)
        faded = self._fading_db > _FADED_DB + 2 * decibels(1 + shrinkage)
        return bool(self._shortfall_db > _LOST_DB or (faded and self.costly))

    @property
    def costly(self) -> bool:
        """Whether the weights amplify the noise far more than nulling the jammers requires."""
        if not self.sees_source:
            return False
        return self._snr_loss_db(self._weights) - self.needed_gain_db > _COSTLY_DB

    @property
    def needed_gain_db(self) -> float:
        """The noise gain of weights that know the wanted source's true wave."""
        assert self.wanted
        return max(0, self._snr_loss_db(self.field.eigen.solve(self.wanted.wave)))

    @property
    def jitter_power(self) -> float:
        """The part of the output that no fixed weights explain."""
        return max(0, self.output_power - self.power_of(self._weights))

    @property
    def _shortfall_db(self) -> float:
        return float(-decibels(np.minimum(self._outputs, self.passed).sum() / self.wanted_power))

    @property
    def _fading_db(self) -> float:
        kept = np.minimum(self._passed(self._weights), self.passed)
        return float(-decibels(kept.sum() / self.wanted_power))

    def _snr_loss_db(self, weights: Complex) -> float:
        """Return how much more noise than delay-and-sum they pass, at equal gain for the source."""
        assert self.wanted
        adapted, quiescent = (
            decibels(_squared_norms(each)) - decibels(_gains(each, self.wanted.wave))
            for each in (weights, self.quiescent)
        )
        return float(np.average(adapted - quiescent, weights=self.passed))

    def _passed(self, weights: Complex) -> Reals:
        if not self.wanted:
            return np.zeros(self.field.spec.channels)
        return self.wanted.power * _gains(weights, self.wanted.wave)


def _squared_norms(weights: Complex) -> Reals:
    return np.vecdot(weights, weights).real


def _gains(weights: Complex, wave: Complex) -> Reals:
    return np.abs(np.vecdot(weights, wave)) ** 2
