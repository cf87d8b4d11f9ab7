"""The golden model beside double precision: the one measure of a core's arithmetic error."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden import Model, Results
from nullsteer.golden.exact import Reference
from nullsteer.spec import Spec

from .backlog import model_results

# The accuracy rule, whose SINR part is for scenes with enough noise.
RULE_RMS_ERROR, RULE_NOISE = 1.0, 8.0  # input LSBs rms
RULE_SINR_LOSS = 0.1  # dB
RULE_NORM = 2.0  # larger weights are allowed an error in proportion


@dataclass(frozen=True, eq=False)
class Deviation:
    """One chunk. The arrays are n x beams, in input LSBs."""

    results: Results
    exact: Complex
    norms: Reals  # of the exact weights

    @property
    def errors(self) -> Reals:
        return np.abs(self.results.values - self.exact)

    @property
    def allowances(self) -> Reals:
        """What the accuracy rule multiplies its limit by, for weights of these norms."""
        return np.maximum(1, self.norms / RULE_NORM)


class ModelAndReference:
    """Plays one stream of ADC codes on both, in chunks of any size."""

    def __init__(self, spec: Spec) -> None:
        self.model, self.reference = Model(spec), Reference(spec)

    def process(
        self,
        codes: Complex,
        restart: Flags | None = None,
        freeze: Flags | None = None,
        last: Flags | None = None,
        *,
        ends: bool = False,
    ) -> Deviation:
        """With blocks, the results lag as `backlog` describes."""
        results = model_results(self.model, (codes, restart, freeze), ends, last)
        exact, norms = self.reference.process_with_norms(codes, restart, freeze, last)
        if len(exact) < len(results):
            rest, rest_norms = self.reference.flush_with_norms()
            exact, norms = np.concatenate([exact, rest]), np.concatenate([norms, rest_norms])
        return Deviation(results, exact, norms)
