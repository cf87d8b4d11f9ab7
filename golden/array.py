"""A stream through the whole array: constraint rows, adaptive rows of either kind, final cell."""

import zlib
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from nullsteer.spec.error_bar import UNTRUSTWORTHY

from .error_bar import Levels, Shadow, shadow_step
from .fixed import OUTPUT, WORD, Words, rounded, saturated

_COMPILED = (
    "golden.array",
    "golden.cordic",
    "golden.error_bar",
    "golden.fixed",
    "golden.multiplier",
    "spec.error_bar",
    "spec.tables",
)


class Frame(NamedTuple):
    """The constants that do not depend on the kind of cell."""

    word_bits: int
    fraction_bits: int
    offset: int
    constraint_drop: int
    gamma_bits: int  # fraction bits
    loading: int  # the loading row's one entry; 0 without loading
    order: NDArray[np.int64]
    coefficients: Words
    limits: Words  # the least size that overflows, for each kind of word


class State(NamedTuple):
    """Everything that one chunk leaves for the next."""

    cells: Words  # channels x p x (p + beams) x 3
    saturated: NDArray[np.bool_]
    next_loaded: NDArray[np.int64]  # the column that each channel loads next
    peaks: Words
    step_peaks: Words
    residuals: Levels  # channels x beams: the error bar's energy of u


class Chunk(NamedTuple):
    """Inputs and outputs, one row for each snapshot."""

    samples: Words
    channel: NDArray[np.int64]
    restart: NDArray[np.bool_]
    frozen: NDArray[np.bool_]
    words: Words
    saturated: NDArray[np.bool_]
    bar_codes: Levels


@register_jitable(forceinline=True)
def constraint_rows(f: Frame, coefficients: Words, x: Words, z: Words, peaks: Words) -> None:
    """Set z to `[x[k:], 0] + x[:k] @ coefficients`, one real product at a time."""
    constraints, drop, bits = len(coefficients), f.constraint_drop, f.word_bits
    for j in range(coefficients.shape[1]):
        re = im = f.offset
        if constraints + j < len(x):
            re += x[constraints + j, 0] << f.fraction_bits
            im += x[constraints + j, 1] << f.fraction_bits
        for i in range(constraints):
            t_re, t_im = coefficients[i, j, 0], coefficients[i, j, 1]
            re = saturated(re + rounded(x[i, 0] * t_re, drop), bits, peaks, WORD)
            re = saturated(re - rounded(x[i, 1] * t_im, drop), bits, peaks, WORD)
            im = saturated(im + rounded(x[i, 0] * t_im, drop), bits, peaks, WORD)
            im = saturated(im + rounded(x[i, 1] * t_re, drop), bits, peaks, WORD)
        z[j, 0], z[j, 1] = re, im


@register_jitable(forceinline=True)
def final_cell(f: Frame, u: int, minus_gamma: int, frozen: bool, peaks: Words) -> int:
    """Return -gamma u, or when frozen -u / gamma, the output under the weights as they stand."""
    if not frozen:
        return saturated(rounded(u * minus_gamma, f.gamma_bits), f.word_bits, peaks, OUTPUT)
    size = (abs(u) << f.gamma_bits) // abs(minus_gamma) if minus_gamma else 1 << f.word_bits
    size = saturated(size, f.word_bits, peaks, OUTPUT)
    return -size if (u < 0) != (minus_gamma < 0) else size


def _stream_through(adaptive_rows: Callable[..., int]) -> Callable[..., Any]:
    def stream(
        f: Frame, k: Any, shadow: Shadow, state: State, chunk: Chunk, x: Words, z: Words
    ) -> None:
        rows = state.cells.shape[1]
        peaks = state.step_peaks
        for n in range(len(chunk.samples)):
            channel, restart, frozen = chunk.channel[n], chunk.restart[n], chunk.frozen[n]
            if restart:
                state.saturated[channel], state.next_loaded[channel] = False, 0
                state.residuals[channel] = 0
            peaks[:] = 0
            for step in range(0 if f.loading else 1, 2):
                if step == 0:
                    x[:] = 0
                    if not frozen:
                        x[state.next_loaded[channel], 0] = f.loading
                        state.next_loaded[channel] = (state.next_loaded[channel] + 1) % len(x)
                else:
                    for j in range(len(x)):
                        sensor = f.order[channel, j]
                        x[j, 0], x[j, 1] = chunk.samples[n, sensor, 0], chunk.samples[n, sensor, 1]
                constraint_rows(f, f.coefficients[channel], x, z, peaks)
                minus_gamma = adaptive_rows(
                    k, state.cells[channel], z, restart, frozen, peaks, shadow.sizes
                )
                if shadow.sizes.shape[1]:
                    residuals, codes = state.residuals[channel], chunk.bar_codes[n]
                    shadow_step(shadow, z, f.offset, minus_gamma, frozen, residuals, codes)
                restart = False
                for beam in range(chunk.words.shape[1]):
                    for part in range(2):
                        u = z[rows + beam, part] - f.offset
                        chunk.words[n, beam, part] = final_cell(f, u, minus_gamma, frozen, peaks)
            for kind in range(len(peaks)):
                state.saturated[channel] |= peaks[kind] >= f.limits[kind]
                state.peaks[kind] = max(state.peaks[kind], peaks[kind])
            chunk.saturated[n] = state.saturated[channel]
            if shadow.sizes.shape[1] and chunk.saturated[n]:
                chunk.bar_codes[n] = UNTRUSTWORTHY

    return stream


@cache
def streamer(adaptive_rows: Callable[..., int], wide: bool) -> Callable[..., Any]:
    """Return the loop over a chunk: compiled, or the same source interpreted for wide words."""
    stream = _stream_through(adaptive_rows)
    # Numba names its cache after the function, and would not notice a change in another file.
    sources = [Path(str(import_module(f"nullsteer.{name}").__file__)) for name in _COMPILED]
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    stream.__qualname__ = f"{adaptive_rows.__module__}_{digest:08x}"
    # Nothing inside allocates, and counting references to views would take most of the time.
    options: dict[str, Any] = {"cache": True, "nogil": True, "_nrt": False}
    return stream if wide else numba.njit(**options)(stream)
