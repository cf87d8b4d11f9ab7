"""When a look-aside core trains and switches its weights, counted in snapshots.

The counts follow from the spec alone, so the model needs nothing from the hardware. They allow for
the slowest that the array can be, and the hardware is scheduled to fit them.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.design import Spec

from .program import Program, solver_program
from .tables import table_rows, weight_formats_of

# The dither is a 16-bit xorshift generator: shifts to the left, to the right and to the left.
DITHER_BITS, DITHER_SEED, DITHER_SHIFTS = 16, 0xACE1, (7, 9, 8)
# In training snapshots. A longer memory than usual is no reason to null new jammers later.
_USUAL_MEMORY, _USUAL_PER_COLUMN = 128, 16
_HANDOVER_CLOCKS = 12  # for the registers between the sequencer, the array and the solver
_MOST_IDLE_TICKS = 128  # beyond this a slow filter has longer ticks, which keeps its tables short


@dataclass(frozen=True, eq=False)
class Timetable:
    """A group is `train_every` snapshots of each channel, of which the array learns from one.

    R is copied at the start of each period of `groups` groups. The solver starts on that copy at
    the start of group `solver_group`, and its weights are used throughout the next period.
    """

    train_every: int
    group_snapshots: int  # of all the channels together
    groups: int
    solver_group: int
    cycles_per_beat: int
    filter_ticks: int
    step_clocks: int  # the most that the array may take for each snapshot that it learns from
    array_latency: int  # the most clock cycles that a step may take to reach the copy of R
    program: Program

    @property
    def weight_period(self) -> int:
        return self.groups * self.group_snapshots

    @property
    def weight_delay(self) -> int:
        """The snapshots between the copying of R and the first use of its weights."""
        return self.weight_period

    @property
    def dither_bits(self) -> int:
        """From one group to the next, the pick moves on by a random number of so many bits."""
        return self.train_every.bit_length() - 1

    def moves(self, first_group: int, count: int) -> NDArray[np.int64]:
        """Return how far the pick moves after each of these groups, counted from a restart."""
        sequence = _dither_sequence()
        words = sequence[np.arange(first_group, first_group + count) % len(sequence)]
        return words % (1 << self.dither_bits)


@cache
def _dither_sequence() -> NDArray[np.int64]:
    word, words, mask = DITHER_SEED, [], (1 << DITHER_BITS) - 1
    for _ in range(mask):
        words.append(word)
        word ^= word << DITHER_SHIFTS[0] & mask
        word ^= word >> DITHER_SHIFTS[1]
        word ^= word << DITHER_SHIFTS[2] & mask
    return np.array(words, np.int64)


@lru_cache(maxsize=64)
def timetable_of(spec: Spec) -> Timetable:
    q, formats, lanes = spec.columns, formats_of(spec), spec.snapshots_per_clock
    train_every, budget = check_rates(spec)
    ticks = min(budget, max(q * spec.beams, _MOST_IDLE_TICKS))
    cycles = budget // ticks * ticks
    step = train_every // lanes * cycles
    group_clocks = step * spec.channels
    # A folded array makes operations wait for their cells, by about half a step in each row.
    latency = q * formats.cells.training.row_latency + (q // 2 + 2) * step + 40
    # The first group is picked, waits for the array, and passes through it channel by channel.
    copied = 2 * group_clocks + step + 2 * cycles + latency + _HANDOVER_CLOCKS
    # By then the filter has also finished with the weights that the solver will overwrite.
    solver_group = -(-max(copied, (q + 2) * cycles) // group_clocks)

    def groups_with(program: Program) -> int:
        clocks = program.clocks(spec.channels, spec.beams) + _HANDOVER_CLOCKS
        # With fewer than 2q snapshots, the first weights would amplify the noise.
        return max(solver_group + -(-clocks // group_clocks), 2 * q)

    # Each halving of the solver's speed halves its multipliers. It is taken if it costs little.
    problem = q, table_rows(spec), weight_formats_of(spec), spec.limits_gain
    programs = [solver_program(*problem, clocks) for clocks in ([1] if spec.real else [4, 2, 1])]
    memory = 1 / max(1 - spec.forgetting, 1 / max(_USUAL_MEMORY, _USUAL_PER_COLUMN * q))
    affordable = max(1.2 * groups_with(programs[-1]), memory / 4)
    program = next(each for each in programs if groups_with(each) <= affordable)
    return Timetable(
        train_every=train_every,
        group_snapshots=train_every * spec.channels,
        groups=groups_with(program),
        solver_group=solver_group,
        cycles_per_beat=cycles,
        filter_ticks=ticks,
        step_clocks=step,
        array_latency=latency,
        program=program,
    )


def check_rates(spec: Spec) -> tuple[int, int]:
    """Return `train_every` and the clock cycles that a beat may take, with their defaults.

    Raises `InputError` if the array cannot keep up with them.
    """
    cells, lanes = formats_of(spec).cells, spec.snapshots_per_clock
    budget = spec.cycles_per_snapshot or 1
    if spec.train_every is None:
        # This is the most training that one internal cell can do at its full clock frequency.
        relaxed = -(-cells.training.relaxed_step // spec.channels)
        step = max(spec.columns * (spec.columns - 1) // 2, relaxed, 8)
        return lanes << (-(-step // budget) - 1).bit_length(), budget
    least, beats = -(-cells.training.shortest_step // spec.channels), spec.train_every // lanes
    if spec.cycles_per_snapshot is None and lanes == 1:
        return spec.train_every, -(-least // beats)
    if beats * budget < least:
        slower = f", or cycles_per_snapshot = {-(-least // beats)}" * (lanes == 1)
        raise InputError(
            f"train_every = {spec.train_every} leaves {beats * budget} clock cycles for each "
            f"training snapshot, and {cells.title} cells need {least}. Set train_every = "
            f"{-(-least // budget) * lanes} or more{slower}."
        )
    return spec.train_every, budget
