"""The constants from which the C header works out register words."""

from dataclasses import dataclass, field

import numpy as np

from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.problem.delay_steering import fixed_pivots, lit_first, most_delay_rows

from .architectures import package_parts

_UNUSED = -1


@dataclass(frozen=True)
class Aim:
    """The constraints of one beam that are given by an angle, and so are free to move."""

    directions: list[tuple[float, float]]  # as built in
    gains: list[complex]
    order: list[int]  # in which a real array serves them
    most_rows: int  # that they have in a real array

    @property
    def look(self) -> int:
        """The first direction that is not a null, or -1."""
        return next((place for place, gain in enumerate(self.gains) if gain), -1)


@dataclass(frozen=True)
class HeaderSteering:
    """The source of a row of S is -1 if it is unused, or -2 - its place in `rows`.

    That of an angle's row is its direction times the taps, plus its tap. With real samples, it is
    its pivot in an inline core, and its place among the delay rows in a look-aside core.
    """

    aims: list[Aim] = field(default_factory=list)  # for each beam, padded to one length
    sources: list[list[int]] = field(default_factory=list)  # beams x k
    gains: list[list[complex]] = field(default_factory=list)  # beams x k
    rows: list[list[list[complex]]] = field(default_factory=list)  # (1 or channels) x n x columns
    orders: list[list[int]] = field(default_factory=list)  # of the pivots, in 1 channel or in each

    @property
    def look(self) -> int:
        """The first direction that is not a null in all the beams, or -1."""
        return min((aim.look for aim in self.aims if aim.look >= 0), default=-1)


def steering_of(spec: Spec) -> HeaderSteering:
    found, count = HeaderSteering(), architecture_of(spec).table_rows
    angles = max(len(_angles(problem)) for problem in spec.problems)
    fixed = np.empty((spec.channels, 0, spec.columns), complex)
    for problem in spec.problems:
        rows, gains = problem.matrices()
        sources = _sources(problem, fixed.shape[1])
        fixed = np.hstack([fixed, rows[:, np.less(sources, 0)]])
        for beam in range(problem.beams):
            order, own = package_parts(spec).table_order(problem, beam, sources)
            found.aims.append(_aim(problem, beam, angles))
            found.sources.append((own + [_UNUSED] * count)[:count])
            values = [complex(gains[0, row, beam]) for row in order]
            found.gains.append((values + [0j] * count)[:count])
    found.rows.extend(by_channel(fixed) if fixed.size else [])
    found.orders.extend(by_channel(spec.reduced.order) if spec.keeps_pivots else [])
    return found


def _angles(problem: Spec) -> list[int]:
    return [index for index, each in enumerate(problem.constraints) if each.angle is not None]


def _sources(problem: Spec, earlier_rows: int) -> list[int]:
    owners, angles, sources = problem.expanded.owners, _angles(problem), list[int]()
    pivots = fixed_pivots(problem)
    for row, owner in enumerate(owners):
        if owner in angles and pivots:
            sources.append(pivots.columns[row - owners.index(owner)])
        elif owner in angles:
            sources.append(angles.index(owner) * problem.taps + row - owners.index(owner))
        else:
            sources.append(-2 - earlier_rows - sum(each < 0 for each in sources))
    return sources


def _aim(problem: Spec, beam: int, length: int) -> Aim:
    moving = [problem.constraints[index] for index in _angles(problem)]
    padding = max(length, 1) - len(moving)
    return Aim(
        directions=[(each.angle or 0, each.elevation) for each in moving] + [(0, 0)] * padding,
        gains=[each.gain_of(beam) for each in moving] + [0j] * padding,
        order=lit_first(dict(enumerate(moving))) + [_UNUSED] * padding,
        most_rows=most_delay_rows(problem),
    )


def by_channel(entries: np.ndarray) -> list:
    """Keep one entry where all channels have the same."""
    return list((entries[:1] if (entries == entries[0]).all() else entries).tolist())
