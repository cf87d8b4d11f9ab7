"""The constraint rows, which eliminate the k pivot sensors and build u."""

from numba.extending import register_jitable

from nullsteer.golden.arithmetic.double_word import widened
from nullsteer.golden.arithmetic.fixed import WORD, Words, rounded, saturated

from .frame import Frame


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
            t_re = widened(coefficients[i, j, 0], f.double)
            t_im = widened(coefficients[i, j, 1], f.double)
            re = saturated(re + rounded(x[i, 0] * t_re, drop), bits, peaks, WORD)
            re = saturated(re - rounded(x[i, 1] * t_im, drop), bits, peaks, WORD)
            im = saturated(im + rounded(x[i, 0] * t_im, drop), bits, peaks, WORD)
            im = saturated(im + rounded(x[i, 1] * t_re, drop), bits, peaks, WORD)
        z[j, 0], z[j, 1] = re, im
