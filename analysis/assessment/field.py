"""The signals that reach an array: their powers from the eigenvalues, and their directions.

The directions come from recursively applied MUSIC (Mosher and Leahy, 1999).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Flags, Reals, decibels

from .eigen import Eigen
from .sky import Place, Score, Sky, unit
from .tally import Tally

_PLANE = 0.2  # a plane wave's misfit is below this share of a random direction's
_TRUST = 30  # an error of 10% in a wave costs it 1 dB, beside a signal this many times weaker
_SAME_SOURCE = 0.97  # two waves that are this much alike are one source that is spread out

MOST_BANDS = 256  # that are searched
COMMON = 0.1  # a weak source must be in this share of the bands


class Signal(NamedTuple):
    place: Place
    fit: float
    spread: bool
    power: float  # at one sensor, as a mean over the chosen bands
    responses: Complex  # bands x q: what the sensors really get of it, with its amplitude


def _without(waves: Complex) -> Complex:
    """Return each band's projection that removes its unit waves, which are rows."""
    columns = waves.swapaxes(1, 2)
    return np.subtract(np.eye(columns.shape[1]), columns @ np.linalg.pinv(columns, 1e-6))


def _inside(rest: Complex, basis: Complex) -> Score:
    """Score the share of what `rest` leaves of a wave that lies in `basis`, over the bands."""

    def score(waves: Complex) -> Reals:
        sizes = np.sum(np.abs(waves @ rest.conj()) ** 2, axis=2)
        return np.mean(np.sum(np.abs(waves @ basis.conj()) ** 2, axis=2) / (sizes + 1e-9), axis=0)

    return score


class Field:
    """The bands have nearly the same steering vectors, so their covariances are pooled."""

    method, good_fit = "MUSIC", 0.9  # the least fit of a direction that can be trusted

    def __init__(self, tally: Tally, chosen: Flags) -> None:
        self.spec, self.chosen, self.smear = tally.bands.spec, chosen, tally.bands.smear
        self.eigen = Eigen(tally.covariance, tally.snapshots)
        self.signals = sorted(self._search(tally), key=lambda each: -each.power)

    @property
    def noise(self) -> float:
        """Each band measures its own, since receivers that differ raise that of the pooled ones."""
        return float(self.eigen.noise[self.chosen].mean())

    @property
    def count(self) -> int:
        """The independent signals in a typical band."""
        return max(len(self.signals), round(np.median(self.eigen.counts[self.chosen])))

    @property
    def degenerate(self) -> bool:
        return self._searched.degenerate

    def capon(self, waves: Complex) -> Reals:
        """Score the Capon spectrum, in dB above the noise."""
        eigen = self._searched
        whitened = np.abs(waves.conj() @ eigen.vectors) ** 2 / eigen.values[:, None]
        return np.mean(-decibels(whitened.sum(axis=2) * eigen.noise[:, None]), axis=0)

    def spectrum(self, waves: Complex) -> Reals:
        """Score the spectrum in which the sources are sought, in dB."""
        noise = self._searched.vectors[0, :, self._searched.counts[0] :]
        return -decibels(np.sum(np.abs(waves[0] @ noise.conj()) ** 2, axis=1))

    def _search(self, tally: Tally) -> list[Signal]:
        geometry, chosen = self.spec.geometry, self.chosen
        turns = np.sign(geometry.gains)  # each band may have a calibration of its own
        aligned = (turns.conj()[..., None] * tally.covariance * turns[:, None])[chosen]
        pooled = Eigen(aligned.mean(axis=0, keepdims=True), tally.snapshots * len(aligned))
        sizes = np.abs(geometry.gains[chosen]).mean(axis=0, keepdims=True)
        self._searched = pooled
        self.sky = sky = Sky(self.spec, geometry.waves[chosen].mean(keepdims=True), sizes)
        places = self._plane_waves()
        trust = 1 if any(places.values()) else _TRUST  # a spread source is no exact plane wave
        found = pooled.separate(0, sky.waves(*np.reshape([*places], (-1, 2)).T)[0], trust)
        spread = [*places.values(), *[False] * len(found)]
        kept = [(each, wide) for each, wide in zip(found, spread, strict=False) if each.any()]
        true_waves = unit(np.reshape([each for each, _ in kept], (-1, self.spec.sensors)))
        by_band = self._by_band(true_waves * turns[:, None])
        signals, whole = [], np.eye(self.spec.sensors, dtype=complex)[None]
        for (response, wide), responses in zip(kept, by_band.swapaxes(0, 1), strict=True):
            place, fit = sky.best(_inside(whole, unit(response)[None, :, None]))
            power, in_bands = (float(np.mean(abs(e) ** 2)) for e in (response, responses[chosen]))
            # Receivers that differ across the band add pooled signals that no single band has.
            if fit >= self.good_fit or in_bands > power / 2:
                signals.append(Signal(place, fit, wide, power, responses))
        while 0 < len(signals) < self.spec.sensors - 1 and chosen.sum() > 1:
            fit, place = self._hidden([each.place for each in signals], self.eigen.counts * chosen)
            likeness = max(sky.alike(each.place, place) for each in signals)
            if fit < self.good_fit or likeness > _SAME_SOURCE:
                break
            waves = [*(each.responses for each in signals), self.spec.steering_of_channels(*place)]
            responses = self._by_band(unit(np.stack(waves, axis=1)))[:, -1]
            power = float(np.mean(abs(responses[chosen]) ** 2))
            signals.append(Signal(place, fit, False, power, responses))
        return signals

    def _hidden(self, known: list[Place], counts: NDArray[np.int64]) -> tuple[float, Place]:
        """Seek a weak plane wave in each band's own signals. Its fit is 0 if it is only average."""
        geometry, q = self.spec.geometry, self.spec.sensors
        waves = unit(self.spec.steering_of_channels(*np.array(known).T)).swapaxes(0, 1)
        signals = self.eigen.vectors * (np.arange(q) < counts[:, None])[:, None]
        present = np.sum(np.abs(waves.conj() @ signals) ** 2, axis=2) > Field.good_fit
        left = counts - present.sum(axis=1)
        if len(more := np.flatnonzero(left > 0)) <= COMMON * self.chosen.sum():
            return 0.0, known[0]
        more = more[:: -(-len(more) // MOST_BANDS)]
        rest = _without((waves * present[..., None])[more])
        basis = np.linalg.svd(rest @ signals[more])[0] * (np.arange(q) < left[more, None])[:, None]
        sky = Sky(self.spec, geometry.waves[more], geometry.gains[more])
        score = _inside(rest, basis)
        (place, share), usual = sky.best(score), sky.mean(score)
        return (share - usual) / (1 - usual + 1e-9), place

    def _plane_waves(self) -> dict[Place, bool]:
        """Return the places that lie in the signals, and whether each has several components."""
        q, count, sky = self.spec.sensors, self._searched.counts[0], self.sky
        taken: list[Place] = []
        spread: dict[Place, bool] = {}
        for step in range(count):
            rest = _without(sky.waves(*np.reshape(taken, (-1, 2)).T))
            basis = np.linalg.svd(rest @ self._searched.vectors[..., :count])[0]
            place, share = sky.best(_inside(rest, basis[..., : count - step]))
            if 1 - share > _PLANE * (q - count) / (q - step):
                break
            taken.append(place)
            twin = next((each for each in spread if sky.alike(each, place) > _SAME_SOURCE), None)
            spread[twin or place] = twin is not None
        return spread

    def _by_band(self, waves: Complex) -> Complex:
        """Turn bands x signals x q unit waves into the responses that each band has of them."""
        found = (self.eigen.separate(band, each)[: len(each)] for band, each in enumerate(waves))
        return np.array(list(found)).reshape(waves.shape)
