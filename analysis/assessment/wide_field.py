"""The sources of a wideband recording, by the steered response power with the phase transform."""

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Flags, Reals, decibels
from nullsteer.sim.recordings.stft import leakage, stft_rate

from .eigen import Eigen
from .field import COMMON, MOST_BANDS, Field, Signal
from .sky import Place, Score, Sky, unit
from .tally import Tally

_RESOLVED = 0.8  # SRP-PHAT cannot tell apart two sources whose waves are more alike
_FAINT = 2  # times the noise
_TRACE = 0.03  # what is left below this share of the phases is no sign of another source
_ECHOED = 0.1  # a source is spread out if its echoes have this share of its power


def field_of(tally: Tally, chosen: Flags | None = None) -> Field:
    chosen = np.ones(tally.bands.spec.channels, bool) if chosen is None else chosen
    return (WideField if tally.bands.wide else Field)(tally, chosen)


def _steered_power(phases: Complex) -> Score:
    return lambda waves: np.vecdot(signs := np.sign(waves), signs @ phases.mT).real.mean(axis=0)


class WideField(Field):
    """A source's steering vector differs between the bands. Its echoes count as part of it."""

    method, good_fit = "SRP-PHAT", 0.25

    def spectrum(self, waves: Complex) -> Reals:
        return decibels(_steered_power(self._phases)(waves) / self.spec.sensors**2)

    def _search(self, tally: Tally) -> list[Signal]:
        eigen, geometry, q = self.eigen, self.spec.geometry, self.spec.sensors
        powers = (eigen.values - eigen.noise[:, None]) * (np.arange(q) < eigen.counts[:, None])
        counts = eigen.counts * self.chosen * (geometry.waves != 0)
        if tally.bands.length > 1 or stft_rate(self.spec):
            # Leakage keeps its tone's steering vector, which is another direction in this bin.
            order = np.argsort(geometry.waves)
            near, image = np.array(leakage(powers[order, 0], eigen.snapshots))[:, order.argsort()]
            image *= geometry.waves.min() == 0  # only real samples have one
            counts = np.minimum(counts, (powers > image[:, None]).sum(1)) * (powers[:, 0] > near)
        if np.mean(counts > 0) < COMMON:  # a few of many bands have a faint signal by chance
            counts = counts * (powers[:, 0] > _FAINT * eigen.noise)
        live = np.flatnonzero(counts if counts.any() else self.chosen)
        live = live[np.argsort(-powers[live, 0] / eigen.noise[live])[:MOST_BANDS]]
        self._searched = Eigen(tally.covariance[live], eigen.snapshots)
        self._phases: Complex = np.divide(tally.phases[live], eigen.snapshots)
        self.sky = Sky(self.spec, geometry.waves[live], geometry.gains[live])
        apart = np.linalg.norm(geometry.places[:, None] - geometry.places, axis=2)
        turns = np.sign(geometry.gains[live, :, None])
        self._diffuse = np.sinc(2 * geometry.waves[live, None, None] * apart) * turns / turns.mT
        if not (fits := self._sources(counts)):
            return []
        waves = unit(self.spec.steering_of_channels(*np.array([*fits]).T))
        by_band = self._by_band(waves.swapaxes(0, 1)).swapaxes(0, 1)
        own = np.mean(np.abs(by_band[:, self.chosen]) ** 2, axis=(1, 2))
        echoes = (powers[self.chosen].mean() - own.sum()) * (np.arange(len(own)) == own.argmax())
        found = zip(fits.items(), own, echoes, by_band, strict=True)
        return [
            Signal(place, fit, bool(echo > _ECHOED * power), float(power + echo), responses)
            for (place, fit), power, echo, responses in found
            if power + echo > 0
        ]

    def _sources(self, counts: NDArray[np.int64]) -> dict[Place, float]:
        """Return each place with its fit. A sidelobe or an echo explains too little to count."""
        peaks = [place for place, _ in self.sky.peaks(_steered_power(self._phases), 0)]
        fits = dict.fromkeys(peaks[: int(counts.any())], 0.0)
        while 0 < len(fits) < self.spec.sensors - 1:
            # A band's width smears a strong source into a second signal, so look above that first.
            smeared = max(map(self.smear, fits)) * self.eigen.values[:, :1]
            for each in np.minimum(counts, np.sum(self.eigen.values >= smeared, axis=1)), counts:
                fit, place = self._hidden([*fits], each)
                if fit >= Field.good_fit:
                    break
            else:
                fit, place = max((self._fit(each, [*fits]), each) for each in peaks)
            if fit < self.good_fit or any(self.sky.alike(at, place) > _RESOLVED for at in fits):
                break
            fits[place] = fit
        return {at: max(fit, self._fit(at, [*fits.keys() - {at}])) for at, fit in fits.items()}

    def _left(self, places: list[Place]) -> Complex:
        """Return what these sources and a diffuse field leave of the phases between sensors."""
        signs = np.sign(self.sky.waves(*np.reshape(places, (-1, 2)).T)).swapaxes(0, 1)[..., None]
        pairs = 1 - np.eye(self.spec.sensors)
        models = np.vstack([signs * signs.conj().mT, self._diffuse[None]]) * pairs
        models, phases = models.reshape(len(models), -1), (self._phases * pairs).ravel()
        shares = np.linalg.lstsq((models.conj() @ models.T).real, (models.conj() @ phases).real)[0]
        return np.reshape(phases - shares @ models, self._phases.shape)

    def _fit(self, place: Place, others: list[Place]) -> float:
        """Return the share of what the other sources leave that this one explains."""
        before, after = (np.linalg.norm(self._left(each)) for each in (others, [*others, place]))
        trace = _TRACE * np.linalg.norm(self._phases) + 1e-9
        return float((before**2 - after**2) / (before**2 + trace**2))
