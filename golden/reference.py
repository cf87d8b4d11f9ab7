"""The answer that a core's arithmetic is judged against."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Complex, Reals
from nullsteer.spec.arithmetic.settings import settings_of

from .exact import Exact, Loading
from .unconstrained import impulse_rows


class Reference(Exact):
    """`Exact` on ADC codes, loaded as a core is: one sensor before each snapshot.

    That ripples about the exactly loaded answer, and the ripple is no error of arithmetic.
    """

    def process_with_norms(
        self, codes: ArrayLike, restart: ArrayLike | None = None, freeze: ArrayLike | None = None
    ) -> tuple[Complex, Reals]:
        """Return the outputs and the norm of the weights behind each, both n x beams."""
        return self._process(codes, restart, freeze, with_norms=True)

    def _loading_rows(self) -> Loading:
        forgetting = self._problem.forgetting
        level = settings_of(self.spec, forgetting=forgetting).forgetting["loading"]
        rows = np.ascontiguousarray(level * impulse_rows(self._reduced))
        return Loading(rows, at_once=1, decay_between=math.sqrt(math.sqrt(forgetting)))
