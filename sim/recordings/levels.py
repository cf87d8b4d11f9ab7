"""One pass over a recording: its range, and what looks wrong with it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.common.notices import notices
from nullsteer.common.threads import overlapped
from nullsteer.formats.recordings.layout import Samples
from nullsteer.spec import InputError

DEAD_SHARE = 1e-4  # of the median sensor's power
_SAME_LEVEL = 1e-6  # of the peak
_COPIED, _DISTINCT = 1e-12, 1e-6  # the share of one sensor's power that another does not explain
_SANE = 1e100  # beyond this, or its reciprocal, squares leave double precision
_ROWS_ABREAST = 64  # NumPy is slow along short rows


class Levels:
    """Statistics of the real numbers in a recording, I and Q alike."""

    def __init__(
        self, samples: Samples, names: Sequence[str], limit: float | None, progress: bool
    ) -> None:
        """`names` has each sensor's source. Values beyond `limit` are counted."""
        self.samples = samples
        self.low, self.high, self.whole, self.beyond = math.inf, -math.inf, True, 0
        self._parts = 1 if samples.is_real else 2
        width = samples.sensors * self._parts
        self._at_low, self._at_high, self._sums, self._squares = np.zeros((4, width))
        self._origin = samples.read(0, 1).view(float)[0]  # so a constant has no variance at all
        self._loudest = self._origin[None]
        self._rows, blocks = 0, samples.blocks("checking", progress)
        for _ in overlapped(lambda block: self._add(block, names, limit), blocks):
            pass
        if 0 < self.peak < 1 / _SANE:
            raise InputError(
                f"{samples.name} peaks at {self.peak:.3g}. Check that it is read as the right type."
            )

    @property
    def peak(self) -> float:
        return max(self.high, -self.low)

    @property
    def unsigned_bits(self) -> int | None:
        """The width of the words, if they are whole and never negative."""
        unsigned = self.whole and self.low >= 0 and 0 < self.high < 2**53
        return max(8, int(self.high).bit_length()) if unsigned else None

    @property
    def typical(self) -> float:
        """The median size of the samples that are not zero, around the highest one."""
        sizes = np.abs(self._loudest).reshape(-1, self._parts).max(axis=1)
        sizes = sizes[sizes != 0][::7]
        return float(np.median(sizes)) if sizes.size else 0.0

    def warnings(self, clipping_advice: str = "") -> list[str]:
        unsigned = self._unsigned()
        found = {
            "unsigned": unsigned,
            "clipping": None if unsigned else self._clipping(clipping_advice),
            "dead-sensor": self._dead(),
            "identical-sensors": self._identical(),
        }
        return notices(found)

    def _add(self, block: NDArray[Any], names: Sequence[str], limit: float | None) -> None:
        parts = block.view(float)
        low, high = float(parts.min()), float(parts.max())
        if not -_SANE < low <= high < _SANE:
            row, column = np.argwhere(~(np.abs(parts) < _SANE))[0]
            value, sensor = parts[row, column], column // self._parts
            raise InputError(
                f"{names[sensor]} has {'NaN' if np.isnan(value) else f'{value:.3g}'} at row "
                f"{self._rows + row}, sensor {sensor} (both from 0). Replace or remove that "
                "snapshot, and check that the file is read as the right type and --byte-order."
            )
        if low <= self.low:
            self._at_low = self._at_low * (low == self.low) + _counts(parts, low)
        if high >= self.high:
            self._at_high = self._at_high * (high == self.high) + _counts(parts, high)
        if max(high, -low) > self.peak or not self._rows:
            self._loudest = parts
        self.low, self.high = min(low, self.low), max(high, self.high)
        self.whole = self.whole and np.array_equal(parts, np.rint(parts))
        if limit is not None and max(high, -low) > limit:
            self.beyond += int(np.count_nonzero(np.abs(parts) > limit))
        abreast = math.gcd(len(parts), _ROWS_ABREAST)
        centred = parts.reshape(len(parts) // abreast, -1) - np.tile(self._origin, abreast)
        self._sums += centred.sum(axis=0).reshape(abreast, -1).sum(axis=0)
        self._squares += np.einsum("ij,ij->j", centred, centred).reshape(abreast, -1).sum(axis=0)
        self._rows += len(block)

    def _by_sensor(self, columns: NDArray[Any]) -> NDArray[Any]:
        return columns.reshape(-1, self._parts).sum(axis=1)

    @cached_property
    def rails(self) -> dict[float, NDArray[Any]]:
        """The levels at which the values are clipped, with each sensor's count of them.

        Noise reaches its extreme once. A converter that overloads stays there.
        """
        rails: dict[float, NDArray[Any]] = {}
        if self.whole and self.peak < 127:
            return rails
        for level, at_level in ((self.low, self._at_low), (self.high, self._at_high)):
            rail = -level if level < 0 else level + self.whole
            is_rail = rail > 0 and math.frexp(rail)[0] == 0.5
            least = 3 if is_rail and self.whole else max(8, self.samples.length / 1000)
            if abs(level) > 0.9 * self.peak and at_level.sum() >= least:
                columns = zip(self._loudest.T, at_level, strict=True)
                clipped = [count and count * (not _recurs(each, level)) for each, count in columns]
                if any(clipped):
                    rails[level] = rails.get(level, 0) + self._by_sensor(np.array(clipped))
        return rails

    def _clipping(self, advice: str) -> str | None:
        if not self.rails:
            return None
        counts = np.sum(list(self.rails.values()), axis=0)
        share = counts.sum() / (self.samples.length * len(self._sums))
        return (
            f"clipping: {int(counts.sum()):,} values ({100 * share:.2g}%) on "
            f"{_sensors(counts > 0)} are at the peak value of {self.peak:g}. A clipped jammer "
            f"cannot be nulled: record with less gain.{advice}"
        )

    def _dead(self) -> str | None:
        length = self.samples.length
        if not self.peak:
            return "every sample is zero: all sensors appear to be dead."
        power = self._by_sensor(self._squares / length - (self._sums / length) ** 2)
        dead = power <= DEAD_SHARE * np.sort(power)[len(power) // 2]
        if length < 8 or not dead.any():
            return None
        return (
            f"dead sensor: the signal on {_sensors(dead)} is constant, or 40 dB below the rest. "
            "The weights will favour it and cancel the wanted signal: leave it out of the array."
        )

    def _identical(self) -> str | None:
        block = self._loudest if self.samples.is_real else self._loudest.view(complex)
        live = np.flatnonzero((block != block[0]).any(axis=0))
        if len(block) < 8 or len(live) < 2:
            return None
        columns = block[:, live] / np.linalg.norm(block[:, live], axis=0)
        unshared = 1 - np.abs(columns.conj().T @ columns) ** 2
        for first, second in live[np.argwhere(np.triu(unshared < _COPIED, 1))]:
            equal = np.array_equal(block[:, first], block[:, second])
            # One plane wave with no noise makes every sensor a multiple of every other.
            if equal or unshared.max() > _DISTINCT:
                return (
                    f"identical sensors: sensor {second} has the same samples as sensor {first}"
                    f"{', apart from a constant factor' * (not equal)}. The weights can then "
                    "cancel everything, including the wanted signal. Check the channel list, or "
                    "leave one of them out of the array."
                )
        return None

    def _unsigned(self) -> str | None:
        bits = self.unsigned_bits
        if bits is None or self._loudest.size < 16:
            return None
        quarters = np.bincount((self._loudest.ravel() // 2 ** (bits - 2)).astype(int), minlength=4)
        bottom, lower, upper, top = quarters / quarters.sum()
        if min(bottom, top) > 0.05 and lower + upper < 0.35:
            return (
                f"the values are unsigned and cluster at both 0 and {2**bits - 1:,}, like wrapped "
                f"signed {bits}-bit words. If they are, give --unsigned wrapped."
            )
        if min(lower, upper) > 0.05 and lower + upper > 0.65:
            return (
                f"the values are unsigned and centred on {2 ** (bits - 1):,}, like {bits}-bit "
                "offset binary. If they are, give --unsigned offset."
            )
        return None


def _counts(parts: NDArray[Any], level: float) -> NDArray[Any]:
    """Count the values at a level, in each column."""
    return np.bincount(np.flatnonzero(parts == level) % parts.shape[1], minlength=parts.shape[1])


def _recurs(values: NDArray[Any], extreme: float) -> bool:
    """Whether the next level is about as common as the extreme, as in a periodic signal."""
    depths = np.abs(values - extreme) / abs(extreme)
    inside = depths[depths > _SAME_LEVEL]
    following = np.count_nonzero(inside < inside.min(initial=np.inf) + _SAME_LEVEL)
    return bool(following >= max(2, (len(values) - len(inside)) / 3))


def _sensors(flags: Flags) -> str:
    numbers = np.flatnonzero(flags)
    return f"sensor{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
