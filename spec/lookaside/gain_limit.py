"""The loop that keeps a beam's noise gain under a limit. docs/explanation/lookaside.md derives it.

After a solution with a loading of power m and noise gain g, under a limit G, the next loading is

    max(m min(1/4 + 2 s, 1/2 + s, 64), noise / 64)    where s = 2/3 (g - 1) / (G - 1)

so it settles where g - 1 is three quarters of G - 1. It starts from, and never exceeds,
trace (1 / sqrt(G - 1) + 1/16) / 2, which on any data keeps the limit, and the weights in range.
"""

import math

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import to_fixed

LIMIT_RANGE_DB = 0.1, 60.0
LIMIT_WHOLE_BITS, LIMIT_FRACTION_BITS = 3, 14
LIMIT_BITS = LIMIT_WHOLE_BITS + LIMIT_FRACTION_BITS
FALL, SLOPE = 1 / 4, 2 / 3  # the loop's least factor on the loading's power, and that in s
NOISE_BITS = 6  # it falls no further below the noise: harmless there, yet soon raised to be of use
SAFE_MARGIN = 1 / 16  # as for a limit at which the weights could just overflow
RAISE_BITS = 6  # the most that it rises, which it also does if the weights overflow


def checked_limit(decibels: float) -> float:
    least, most = LIMIT_RANGE_DB
    if not least <= values.real("max_noise_gain_db", decibels) <= most:
        raise InputError(
            f"max_noise_gain_db = {decibels} is out of range. Give from {least:g} to {most:g} dB. "
            "1 or 2 suits an array with ordinary errors."
        )
    return float(decibels)


def checked_new_limit(decibels: float) -> float:
    """At run time, infinity lifts the limit."""
    return math.inf if decibels == math.inf else checked_limit(decibels)


def most_loading(decibels: float, power: float) -> float:
    """Return a bound on the loading at which the loop settles, for snapshots of this power.

    By Kantorovich's inequality, a condition number k gives a noise gain of at most (k + 1)^2 / 4k.
    """
    excess = math.sqrt((10 ** (decibels / 10) - 1) * (1 - FALL))
    return math.sqrt(power / (2 * excess * (1 + excess)))


def limit_word(decibels: float) -> int:
    """Return 1 / sqrt(G - 1) as the register holds it. It is 0 for an infinite limit."""
    return to_fixed((10 ** (decibels / 10) - 1) ** -0.5, LIMIT_FRACTION_BITS)
