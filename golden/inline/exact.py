"""The McWhirter-Shepherd algorithm in double precision."""

import math

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden.stages import FrontEnd, ages_since
from nullsteer.golden.unconstrained import (
    back_substitute,
    impulse_rows,
    sensor_weights,
    triangle_of,
)
from nullsteer.spec.architectures.inline import steered_reduction
from nullsteer.spec.arithmetic.settings import settings_of
from nullsteer.spec.design import Spec
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.problem.reduction import Reduced

from .exact_inputs import Loading


class InlineExact:
    """Solves the problem snapshot by snapshot. `like_core` loads one column before each."""

    _problem: Spec
    _reduced: Reduced
    _pending: tuple[Spec, Reduced] | None  # what `steer` asked for, until the next channel 0

    def __init__(self, spec: Spec, like_core: bool) -> None:
        self.spec, self._like_core = spec, like_core
        self.flags, self._front = np.zeros(0, bool), FrontEnd(spec)
        self._start(spec, spec.reduced)

    def steer(self, steering: Steering) -> None:
        constraints, forgetting = steering.constraints, steering.forgetting
        present = self._pending[0] if self._pending else self._problem
        problem = present.replace(
            constraints=present.constraints if constraints is None else tuple(constraints),
            forgetting=present.forgetting if forgetting is None else forgetting,
        )
        # A steerable core keeps its pivots, and they choose among weights that are not unique.
        order = self.spec.reduced.order if self.spec.steerable else None
        self._pending = problem, steered_reduction(present, problem, order)

    def weights(self) -> Complex:
        return sensor_weights(self._reduced, back_substitute(self._triangles))

    def flush(self) -> tuple[Complex, Reals]:
        none = np.zeros(0, bool)
        return self.process(np.zeros((0, self.spec.sensors), complex), none, none, none, True)

    def process(
        self, rows: Complex, restarts: Flags, frozen: Flags, last: Flags, with_norms: bool
    ) -> tuple[Complex, Reals]:
        outputs = np.empty((len(rows), self.spec.beams), complex)
        self.flags = np.zeros(len(rows), bool)
        norms = np.empty((len(rows), self.spec.beams * with_norms))
        parts: list[np.ndarray] = [rows, restarts, frozen, outputs, norms, self.flags]
        turn = len(rows)
        if self._pending:
            wait = -self._since_restart % self.spec.channels
            turn = min([wait, *np.flatnonzero(restarts[:wait])])
        self._run(*(part[:turn] for part in parts))
        if self._pending and turn < len(rows):
            self._start(*self._pending)
            self._run(*(part[turn:] for part in parts))
        return outputs, norms

    def _start(self, problem: Spec, reduced: Reduced) -> None:
        self._pending = None
        p, columns = problem.adaptive_rows, problem.adaptive_rows + problem.beams
        self._problem, self._reduced = problem, reduced
        self._coefficients = np.ascontiguousarray(reduced.coefficients, complex)
        self._since_restart = 0
        self._triangles = np.zeros((problem.channels, p, columns), complex)
        self._energies = np.zeros((problem.channels, p))
        self._next_loaded = np.zeros(problem.channels, np.int64)
        self._loading = Loading(np.zeros((problem.channels, 0, columns), complex), 0, 1.0)
        if problem.loading:
            self._loading = self._loading_rows()

    def _loading_rows(self) -> Loading:
        if self._like_core:
            forgetting = self._problem.forgetting
            level = settings_of(self.spec, forgetting=forgetting).forgetting["loading"]
            rows = np.ascontiguousarray(level * impulse_rows(self._reduced), complex)
            return Loading(rows, at_once=1, decay_between=math.sqrt(math.sqrt(forgetting)))
        # Loading is one more snapshot for each column. Their triangle says the same in p.
        p = self._problem.adaptive_rows
        triangle = self._problem.loading * triangle_of(impulse_rows(self._reduced))[:, :p]
        return Loading(np.ascontiguousarray(triangle, complex), at_once=p, decay_between=1.0)

    def _run(
        self,
        rows: Complex,
        restart: Flags,
        freeze: Flags,
        outputs: Complex,
        norms: Reals,
        flags: Flags,
    ) -> None:
        from .exact_stream import stream

        for start in range(0, len(rows), self._front.most_rows):
            part = slice(start, start + self._front.most_rows)
            ages = ages_since(restart[part], self._since_restart)
            self._since_restart = int(ages[-1]) + 1
            stream(
                self._front.process(rows[part], ages),
                restart[part],
                freeze[part],
                int(ages[0]) % self.spec.channels,
                self._reduced.order,
                self._coefficients,
                self._loading,
                self._next_loaded,
                self._problem.forgetting,
                self._triangles,
                self._energies,
                outputs[part],
                norms[part],
            )
            flags[part] = self._front.flagged
