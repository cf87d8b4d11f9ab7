"""Averages of a stream that arrives in chunks, in memory that does not grow with its length."""

import numpy as np

from nullsteer.common.arrays import Complex, Reals

SEGMENT = 256  # snapshots in each FFT


class WindowMeans:
    """The mean of each column, in successive windows of `window` rows."""

    def __init__(self, rows: int, window: int, columns: int) -> None:
        self._window, self._seen = window, 0
        self._sums = np.zeros((-(-rows // window), columns))
        self._counts = np.minimum(window, rows - window * np.arange(len(self._sums)))

    def add(self, values: Reals) -> None:
        windows = (self._seen + np.arange(len(values))) // self._window
        firsts = np.flatnonzero(np.diff(windows, prepend=-1))
        self._sums[windows[firsts]] += np.add.reduceat(values, firsts)
        self._seen += len(values)

    @property
    def middles(self) -> Reals:
        return self._window * np.arange(len(self._counts)) + self._counts / 2

    @property
    def means(self) -> Reals:
        return self._sums / self._counts[:, None]

    @property
    def overall(self) -> Reals:
        return self._sums.sum(axis=0) / self._counts.sum()


class Welch:
    """Each column's spectrum from half-overlapped Hann segments. Its mean is the power.

    That of a `real` signal is given from 0 to half the sample rate.
    """

    def __init__(self, rows: int, columns: int, real: bool = False) -> None:
        length = min(SEGMENT, rows)
        self._taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
        self._held = np.empty((0, columns), complex)
        self._sums, self._segments = np.zeros((columns, length)), 0
        self._shown = np.arange(length // 2 + 1) if real else np.fft.fftshift(np.arange(length))
        frequencies = np.fft.fftfreq(length)[self._shown].astype(float)  # cycles per snapshot
        self.frequencies = np.abs(frequencies) if real else frequencies

    def add(self, samples: Complex) -> None:
        self._held = np.concatenate([self._held, samples])
        length = len(self._taper)
        if len(self._held) >= length:
            hop = -(-length // 2)
            segments = np.lib.stride_tricks.sliding_window_view(self._held, length, axis=0)[::hop]
            self._sums += (np.abs(np.fft.fft(segments * self._taper)) ** 2).sum(axis=0)
            self._segments += len(segments)
            self._held = self._held[len(segments) * hop :]

    @property
    def powers(self) -> Reals:
        return self._sums.T[self._shown] / (self._segments * (self._taper**2).sum())


class ChannelPowers:
    """Each column's power in each channel: the spectrum of a stream that is bins already."""

    def __init__(self, channels: int, columns: int) -> None:
        self._sums, self._counts = np.zeros((channels, columns)), np.zeros(channels, int)
        self.frequencies = np.arange(channels, dtype=float)

    def add(self, samples: Complex) -> None:
        channels = (self._counts.sum() + np.arange(len(samples))) % len(self._counts)
        np.add.at(self._sums, channels, np.abs(samples) ** 2)
        self._counts += np.bincount(channels, minlength=len(self._counts))

    @property
    def powers(self) -> Reals:
        return self._sums / np.maximum(self._counts, 1)[:, None]
