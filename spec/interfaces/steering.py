"""A change to a running core, as the models and the registers all take it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from nullsteer.common.errors import InputError
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.design import Spec
from nullsteer.spec.lookaside.tables import BeamTable
from nullsteer.spec.problem.constraints import Constraint


@dataclass(frozen=True, eq=False)
class Steering:
    """`None` leaves a setting as it is."""

    constraints: tuple[Constraint, ...] | None  # of an inline core
    tables: dict[int, BeamTable]  # of a look-aside core, by beam
    forgetting: float | None
    loading: float | None
    max_noise_gain_db: float | None = None

    @property
    def restarts(self) -> bool:
        """Whether it restarts the array. A change of nothing at all stands for a restart."""
        return self.forgetting is not None or not (self.tables or self.changes_loading)

    @property
    def changes_loading(self) -> bool:
        return self.loading is not None or self.max_noise_gain_db is not None


class Request(NamedTuple):
    """The arguments of `Model.steer`."""

    constraints: Sequence[Constraint] | None
    forgetting: float | None
    beam: int | None
    loading: float | None
    weights: ArrayLike | None
    max_noise_gain_db: float | None

    def checked(self, spec: Spec) -> Steering:
        if self.max_noise_gain_db is not None and not spec.limits_gain:
            raise InputError(
                "this core has no noise gain limit to change. Set max_noise_gain_db in [adapt], "
                "and generate it again."
            )
        return architecture_of(spec).steering(self)


def mirrored(problem: Spec) -> list[Constraint]:
    """Return other constraints that a core for this inline spec is sure to hold, for tests."""
    rows, gains = (each.conj() for each in problem.matrices())
    return [
        Constraint(rows=rows[:, index].tolist(), gain=(-gains[0, index]).tolist())
        for index in range(problem.constraint_rows)
    ]
