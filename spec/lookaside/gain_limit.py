"""The loop that keeps a beam's noise gain under a limit. docs/explanation/lookaside.md derives it.

After a solution with loading L and noise gain g, under a limit G, the next loading is the norm of

    [L / 2,  L sqrt((g - 1) / (G - 1)),  noise / 8]

so it settles where g - 1 is three quarters of G - 1.
"""

import math

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import to_fixed

LIMIT_RANGE_DB = 0.1, 60.0
LIMIT_WHOLE_BITS, LIMIT_FRACTION_BITS = 3, 14
LIMIT_BITS = LIMIT_WHOLE_BITS + LIMIT_FRACTION_BITS
# The loop's factors, as shifts.
FALL_BITS = 1  # the most that the loading falls in one step
NOISE_BITS = 3  # it stays this far below the noise: harmless there, yet soon raised to be of use
FIRST_BITS = 2  # it starts this far below the sum of R's first two diagonal entries
RAISE_BITS = 3  # it rises by this much if the weights overflow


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
    excess = math.sqrt((10 ** (decibels / 10) - 1) * (1 - 4.0**-FALL_BITS))
    return math.sqrt(power / (2 * excess * (1 + excess)))


def limit_word(decibels: float) -> int:
    """Return 1 / sqrt(G - 1) as the register holds it. It is 0 for an infinite limit."""
    return to_fixed((10 ** (decibels / 10) - 1) ** -0.5, LIMIT_FRACTION_BITS)
