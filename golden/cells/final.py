"""The final cell, which scales u by gamma to give the output."""

from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import (
    OUTPUT,
    Words,
    rounded,
    saturated,
    widened,
)

from .frame import Frame


@compilable
def _quotient(dividend: int, shift: int, divisor: int, bits: int) -> int:
    """Return (dividend << shift) // divisor by long division, or 2^bits if it is no less."""
    if divisor == 0:
        return 1 << bits
    quotient, remainder = dividend // divisor, dividend % divisor
    for _ in range(shift):
        quotient, remainder = 2 * min(quotient, 1 << (bits - 1)), 2 * remainder
        if remainder >= divisor:
            quotient, remainder = quotient + 1, remainder - divisor
    return min(quotient, 1 << bits)


@compilable
def final_cell(f: Frame, u: int, minus_gamma: int, frozen: bool, peaks: Words) -> int:
    """Return -gamma u, or when frozen -u / gamma, the output under the weights as they stand."""
    if not frozen:
        result = rounded(widened(u, f.double) * minus_gamma, f.gamma_bits + f.output_drop)
        return saturated(result, f.output_bits, peaks, OUTPUT)
    most = (1 << (f.output_bits - 1)) - 1
    size = _quotient(abs(u), f.gamma_bits - f.output_drop, abs(minus_gamma), f.output_bits)
    if abs(minus_gamma) >= f.least_gamma:  # otherwise it is flagged already, and only for itself
        size = saturated(size, f.output_bits, peaks, OUTPUT)
    return -min(size, most) if (u < 0) != (minus_gamma < 0) else min(size, most)
