"""The bit-exact model of a core."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Flags, Numbers, Reals
from nullsteer.common.threads import overlapped
from nullsteer.spec import Constraint, InputError, Spec
from nullsteer.spec.architectures import own_module
from nullsteer.spec.interfaces.steering import Request, Steering

from .inline.model import InlineModel
from .inputs import checked_codes, checked_flags
from .results import Results, as_samples

Inputs = TypeVar("Inputs", bound=tuple[Numbers, Flags, Flags])  # codes, restart and freeze


class CoreModel(Protocol):
    """The bit-exact model in the package of each architecture. `Model` documents the methods."""

    interpreted: bool

    def process(
        self, samples: NDArray[np.int32], restarts: Flags, frozen: Flags, last: Flags
    ) -> Results: ...
    def flush(self) -> Results: ...
    def steer(self, steering: Steering) -> None: ...
    def weights(self) -> Numbers: ...
    def loading(self) -> Reals: ...
    def undetermined(self) -> Flags: ...
    def faded(self) -> Flags: ...
    def word_usage(self) -> dict[str, tuple[int, int]]: ...


class Model:
    """Computes what the hardware computes, bit for bit, a chunk at a time.

    `compiled = False` gives the same bits far more slowly, but with no wait for the compiler.
    """

    def __init__(self, spec: Spec, *, compiled: bool = True) -> None:
        self.spec = spec
        self._core: CoreModel = own_module("nullsteer.golden", spec).CoreModel(spec, compiled)

    @property
    def compiled(self) -> bool:
        """False where the array is interpreted, which is hundreds of times slower."""
        return not self._core.interpreted

    def process(
        self,
        codes: ArrayLike,
        restart: ArrayLike | None = None,
        freeze: ArrayLike | None = None,
        *,
        last: ArrayLike | None = None,
    ) -> Results:
        """Take n x q ADC codes, with a restart, a freeze and a tlast flag for each row if given.

        With `block`, it returns the results of the blocks that are complete, and `last` ends one.
        """
        checked = self._checked(codes, restart, freeze)
        return self._core.process(*checked, checked_flags("last", last, len(checked[0])))

    def flush(self) -> Results:
        """End the open block, as tlast does, and return its results. Other cores have none."""
        return self._core.flush()

    def _checked(
        self, codes: ArrayLike, restart: ArrayLike | None, freeze: ArrayLike | None
    ) -> tuple[NDArray[np.int32], Flags, Flags]:
        samples = checked_codes(codes, self.spec)
        restarts = checked_flags("restart", restart, len(samples))
        frozen = checked_flags("freeze", freeze, len(samples))
        if frozen.any() and not self.spec.freeze:
            raise InputError("this core cannot freeze. Set freeze = true in [hardware].")
        return samples, restarts, frozen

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
        """Change what is given, as the registers do.

        An inline core restarts at the next channel 0, and so does a new forgetting factor. In a
        look-aside core, `constraints`, `loading`, `max_noise_gain_db` or `weights` to hold apply
        from the next solution, with no restart. `beam` selects one beam; without it, `constraints`
        go to all the beams that share their constraints, or else to beam 0.
        """
        if not self.spec.steerable:
            raise InputError('this core cannot be steered. Set control = "axi4-lite" to allow it.')
        request = Request(constraints, forgetting, beam, loading, weights, max_noise_gain_db)
        self._core.steer(request.checked(self.spec))

    def weights(self) -> Numbers:
        """Return the weights, channels x beams x columns.

        Those of an inline core are solved from its R. A look-aside core gives the ones in use.
        """
        return as_samples(self._core.weights(), self.spec.per_bin)

    def loading(self) -> Reals:
        """Return the loading behind the weights, channels x beams, in input LSBs rms."""
        return self._core.loading()

    def undetermined(self) -> Flags:
        """Return, for each channel, whether a row of R is too faint to fix its weight."""
        return self._core.undetermined()

    def faded(self) -> Flags:
        """Return, for each channel, whether a silence has cost its weights their accuracy."""
        return self._core.faded()

    def overloaded(self) -> bool:
        """Return whether a word has ever saturated, as distinct from weights that overflowed."""
        return any(needed > bits for needed, bits in self.word_usage().values())

    def word_usage(self) -> dict[str, tuple[int, int]]:
        """Return, for each kind of word, the most bits that it has needed and the bits it has."""
        return self._core.word_usage()


def processed_ahead(model: Model, chunks: Iterable[Inputs]) -> Iterator[tuple[Inputs, Results]]:
    """Yield each chunk with what `process` gives for it, while the array works on the next."""
    core = model._core
    if not isinstance(core, InlineModel) or core.awaits_steering or not model.compiled:
        return ((inputs, model.process(*inputs)) for inputs in chunks)
    prepared = ((inputs, core.prepare(*model._checked(*inputs))) for inputs in chunks)
    computed = overlapped(lambda pair: core.compute(pair[1]), prepared)
    return ((inputs, core.results(chunk)) for (inputs, chunk), _ in computed)
