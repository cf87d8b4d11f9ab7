"""A spec's problem in double precision: the answer that the hardware aims at."""

from collections.abc import Sequence
from typing import Protocol

from numpy.typing import ArrayLike

from nullsteer.common.arrays import Complex, Flags, Numbers, Reals
from nullsteer.spec.architectures import own_module
from nullsteer.spec.design import Spec
from nullsteer.spec.interfaces.steering import Request, Steering
from nullsteer.spec.problem.constraints import Constraint

from .inputs import checked_flags, checked_snapshots
from .results import as_samples


class CoreExact(Protocol):
    """The double-precision model in the package of each architecture."""

    flags: Flags  # of the last chunk

    def process(
        self, rows: Complex, restarts: Flags, frozen: Flags, last: Flags, with_norms: bool
    ) -> tuple[Complex, Reals]: ...
    def flush(self) -> tuple[Complex, Reals]: ...
    def steer(self, steering: Steering) -> None: ...
    def weights(self) -> Complex: ...


class Exact:
    """The spec's problem, solved on the core's schedule but with no fixed-point rounding.

    It takes a stream in chunks of any size, in any units; `loading` is in those same units.
    With `blank_clipped` they must be input LSBs, so that it knows the ADC's limits.
    """

    _LIKE_CORE = False

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._core: CoreExact = own_module("nullsteer.golden", spec).CoreExact(
            spec, self._LIKE_CORE
        )

    def steer(
        self,
        constraints: Sequence[Constraint] | None = None,
        forgetting: float | None = None,
        *,
        beam: int | None = None,
        loading: float | None = None,
        weights: ArrayLike | None = None,
        max_noise_gain_db: float | None = None,
    ) -> None:
        """Change what is given, as `Model.steer` does."""
        request = Request(constraints, forgetting, beam, loading, weights, max_noise_gain_db)
        self._core.steer(request.checked(self.spec))

    def process(
        self,
        snapshots: ArrayLike,
        restart: ArrayLike | None = None,
        freeze: ArrayLike | None = None,
        *,
        last: ArrayLike | None = None,
    ) -> Numbers:
        """Return the outputs, n x beams, of n x q snapshots with n optional flags of each kind.

        A restart clears every channel, and its snapshot is channel 0. A frozen snapshot is
        filtered by the present weights, and is not learned from. With `block`, it returns the
        outputs of the blocks that are complete, and `last` ends one.
        """
        return self._process(snapshots, restart, freeze, last, with_norms=False)[0]

    def flush(self) -> Numbers:
        """End the open block, and return its outputs. Other cores have none."""
        return as_samples(self._core.flush()[0], self.spec)

    @property
    def saturated(self) -> Flags:
        """For each output of the last chunk, whether it was blanked or its weights overflowed."""
        return self._core.flags

    def weights(self) -> Numbers:
        """Return the weights after the last snapshot: channels x beams x columns.

        While the data leave an inline core's weights open, the columns of its empty rows get
        weight 0. They are then the weights that a frozen snapshot would meet.
        """
        return as_samples(self._core.weights(), self.spec.per_bin)

    def _process(
        self,
        snapshots: ArrayLike,
        restart: ArrayLike | None,
        freeze: ArrayLike | None,
        last: ArrayLike | None,
        with_norms: bool,
    ) -> tuple[Numbers, Reals]:
        rows = checked_snapshots(snapshots, self.spec)
        restarts = checked_flags("restart", restart, len(rows))
        frozen = checked_flags("freeze", freeze, len(rows))
        ends = checked_flags("last", last, len(rows))
        outputs, norms = self._core.process(rows, restarts, frozen, ends, with_norms)
        return as_samples(outputs, self.spec), norms


class Reference(Exact):
    """`Exact` on ADC codes, loaded as a core is. A core's arithmetic is judged against this.

    An inline core loads one column before each snapshot, and a look-aside core always loads a
    little. Neither is an error of arithmetic.
    """

    _LIKE_CORE = True

    def process_with_norms(
        self,
        codes: ArrayLike,
        restart: ArrayLike | None = None,
        freeze: ArrayLike | None = None,
        last: ArrayLike | None = None,
    ) -> tuple[Numbers, Reals]:
        """Return the outputs and the norm of the weights behind each, both n x beams."""
        return self._process(codes, restart, freeze, last, with_norms=True)

    def flush_with_norms(self) -> tuple[Numbers, Reals]:
        outputs, norms = self._core.flush()
        return as_samples(outputs, self.spec), norms
