"""What the rest of nullsteer needs to know about an architecture."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec.stages.base import Stage

if TYPE_CHECKING:
    from nullsteer.spec.arithmetic.formats import Formats, OwnFormats
    from nullsteer.spec.cells.base import Sizing
    from nullsteer.spec.design import Spec
    from nullsteer.spec.interfaces.registers import Register
    from nullsteer.spec.interfaces.steering import Request, Steering
    from nullsteer.spec.lookaside.timetable import Timetable
    from nullsteer.spec.problem.constraints import Constraint


class Architecture(Stage):
    """The beamformer of one spec. The defaults suit one that adapts on every snapshot."""

    # Whether a filter applies weights that a solver finds. A host can then read the weights,
    # and the output's flag means that new ones were refused.
    forms_weights: bool
    has_error_bar: bool
    control: Register
    status: Register

    @property
    def unstated_keys(self) -> tuple[str, ...]:
        """Those that `dumps` leaves out."""
        return ()

    # Checks

    @abstractmethod
    def check(self) -> None:
        """Refuse the constraints and settings that do not suit it, as the spec is made."""

    @abstractmethod
    def check_rates(self) -> None:
        """Derive the formats and the rates, and refuse those that are impossible."""

    # The array

    @abstractmethod
    def problems(self) -> tuple[Spec, ...]: ...

    @property
    @abstractmethod
    def adaptive_rows(self) -> int: ...

    @property
    @abstractmethod
    def cell_updates(self) -> float:
        """The updates of a cell for each step."""

    @property
    def array_spec(self) -> Spec:
        return self.spec

    @property
    def channel_budget(self) -> int | None:
        """`cycles_per_snapshot` for a core that gives one channel's outputs on its own."""
        return None

    # Formats

    @abstractmethod
    def guard_bits(self, short_memory_bits: int) -> int:
        """Return the guard bits that it would like, given those that a short memory needs."""

    @abstractmethod
    def coefficient_range(self) -> tuple[float, float]:
        """Return the largest constraint coefficient, and the most that a column can grow by."""

    @abstractmethod
    def formats(self, sizing: Sizing, largest: float, output_fraction: int) -> OwnFormats: ...

    @abstractmethod
    def check_formats(self, formats: Formats) -> None: ...

    def uses_width(self, key: str) -> bool:
        """Return whether this `[precision]` key changes the hardware."""
        return True

    @abstractmethod
    def coefficients(self, constraints: Sequence[Constraint] | None) -> NDArray[np.int64]:
        """Return the words of the array's constraint rows: the spec's own, or else for these."""

    # Timing, in snapshots

    @property
    def timetable(self) -> Timetable | None:
        return None

    @property
    def train_every(self) -> int:
        return 1

    @property
    def weight_period(self) -> int:
        return 1

    @property
    def weight_delay(self) -> int:
        return 0

    @property
    def settling_snapshots(self) -> int:
        """Each channel's snapshots from a restart to the first weights that have adapted."""
        return 0

    @property
    def limiting_snapshots(self) -> int:
        """The most that each channel then needs for the loading of a noise gain limit to settle."""
        return 0

    @property
    def block_rows(self) -> int:
        """The snapshots, of all the channels together, that must arrive before any has a result."""
        return 1

    @property
    def training_memory(self) -> float:
        """The training snapshots that a channel's weights rest on, if there is no restart."""
        return 1 / (1 - self.spec.forgetting) if self.spec.forgetting < 1 else math.inf

    def setting_for_memory(self, snapshots: float) -> str:
        """Return the setting that gives a `training_memory` of at least so many, for advice."""
        bits = math.ceil(math.log2(snapshots))
        return f"forgetting = {1 - 2**-bits!r} (1 - 2^-{bits})"

    def settled_after(self, snapshots: int) -> int:
        """Return where to start measuring a stream: four memories in, or else halfway."""
        # The snapshots of a block all meet weights that have already learned from it.
        own = self.spec.block or 0
        wanted = 4 * max(0, self.training_memory * self.train_every - own)
        return round(
            min(wanted + self.settling_snapshots + self.limiting_snapshots, snapshots // 2)
        )

    def rows_until_applied(self, trained: int) -> int:
        """Return the rows to wait, after so many, until their weights are in use."""
        return 0

    def with_fixed_schedule(self) -> Spec:
        """Return a spec whose schedule stays as it is when its widths change."""
        return self.spec

    # Control

    @property
    def own_registers(self) -> list[Register]:
        return []

    @property
    @abstractmethod
    def table_rows(self) -> int:
        """k, the most constraint rows that one beam can have."""

    @property
    @abstractmethod
    def table_numbers(self) -> int:
        """The length of the table that a host writes."""

    @abstractmethod
    def steering(self, request: Request) -> Steering:
        """Check a change to the running core."""
