"""What one beam did to a recording, measured from its inputs and outputs alone.

The fixed weights that best explain the outputs stand for the core's own, which may be changing or
unreadable.
"""

import numpy as np

from nullsteer.common.arrays import Complex, Reals, decibels
from nullsteer.spec.architectures import architecture_of

from .eigen import Eigen
from .tally import Tally
from .wanted import Wanted, problem_of

_LOST_DB = 3.0  # a core that lowers the wanted source by this has cancelled it
_FADED_DB, _COSTLY_DB = 1.0, 4.0  # so has one that both lowers its gain and amplifies the noise
_DOUBT = 0.06  # the share of the wanted source's power by which its estimates may be out


class Effect:
    """Powers are in input LSBs squared, and summed over the bands.

    Weights here are conjugated, so that a wave's gain is an inner product.
    """

    def __init__(
        self, eigen: Eigen, tally: Tally, beam: int, quiescent: Complex, wanted: Wanted | None
    ) -> None:
        self.spec, self.eigen, self.beam, self.wanted = tally.spec, eigen, beam, wanted
        self.problem, self.bands = problem_of(self.spec, beam), tally.bands
        self.quiescent = self.bands.weights(quiescent).conj()
        self._weights = eigen.solve(tally.correlation(beam))
        self._outputs = tally.output_power(beam)
        self.sensor_power = float(np.einsum("cii->", eigen.covariance).real / self.spec.sensors)
        self.quiescent_power = self.power_of(self.quiescent)
        self.output_power = float(self._outputs.sum())
        self.noise_power = float(eigen.noise @ _squared_norms(self.quiescent))
        # The wanted source's power in each channel, after delay-and-sum.
        self.passed = self._passed(self.quiescent)
        self.wanted_power = float(self.passed.sum())

    def power_of(self, weights: Complex) -> float:
        return float(np.einsum("ci,cij,cj->", weights.conj(), self.eigen.covariance, weights).real)

    @property
    def sees_source(self) -> bool:
        """Whether the wanted source is strong enough to tell what became of it."""
        return self.wanted_power > self.noise_power

    @property
    def lost_db(self) -> float:
        """How much weaker the wanted source is than after delay-and-sum, or NaN if it is unseen."""
        kept = np.minimum(self._passed(self._weights), self._outputs).sum()
        return float(-decibels(kept / self.wanted_power)) if self.sees_source else np.nan

    @property
    def improvement_db(self) -> float:
        """Estimate the SINR over that of delay-and-sum, or return NaN if the source hides it."""
        restored = 10 ** (self.lost_db / 10)
        removed = self.quiescent_power - restored * self.output_power
        noise = float(self.eigen.noise @ _squared_norms(self._weights))
        least = restored * (self.jitter_power + noise)
        doubt, rest = _DOUBT * self.wanted_power, self.quiescent_power - self.wanted_power
        if abs(removed) < doubt and rest < 4 * doubt:
            alone = self.eigen.counts.max() <= 1
            return float(decibels(self.noise_power) - decibels(least)) if alone else np.nan
        rest = max(rest, least + removed, self.noise_power)
        return float(decibels(rest) - decibels(rest - removed))

    @property
    def noise_gain_db(self) -> float:
        adapted, quiescent = (_squared_norms(w).sum() for w in (self._weights, self.quiescent))
        return float(decibels(adapted) - decibels(quiescent))

    @property
    def cancelled(self) -> bool:
        """A finite memory lowers the gain a little, even on a perfect array."""
        snapshots = self.eigen.snapshots * self.bands.hop
        shrinkage = self.spec.columns / min(architecture_of(self.spec).training_memory, snapshots)
        faded = self.lost_db > _FADED_DB + 2 * decibels(1 + shrinkage)
        return bool(self.lost_db > _LOST_DB or (faded and self.costly))

    @property
    def costly(self) -> bool:
        """Whether the weights amplify the noise far more than nulling the jammers requires."""
        return self._snr_loss_db(self._weights) - self.needed_gain_db > _COSTLY_DB

    @property
    def needed_gain_db(self) -> float:
        """The noise gain of weights that know the wanted source's true wave."""
        assert self.wanted
        return max(0, self._snr_loss_db(self.eigen.solve(self.wanted.wave)))

    @property
    def jitter_power(self) -> float:
        """The part of the output that no fixed weights explain."""
        return max(0, self.output_power - self.power_of(self._weights))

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
            return np.zeros(len(self.eigen.noise))
        return self.wanted.power * _gains(weights, self.wanted.wave)


def _squared_norms(weights: Complex) -> Reals:
    return np.vecdot(weights, weights).real


def _gains(weights: Complex, wave: Complex) -> Reals:
    return np.abs(np.vecdot(weights, wave)) ** 2
