"""Whether another type of cell would take fewer DSP blocks, judged without synthesis."""

from contextlib import suppress
from typing import NamedTuple

from nullsteer.hdl.beamformer import cell_counts
from nullsteer.spec import InputError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.lookaside.costs import lookaside_costs
from nullsteer.spec.targets.target import Target

_LEAST_SAVING = 0.1  # of the whole core's blocks


class Saving(NamedTuple):
    spec: Spec
    dsp: int  # an estimate for the whole core

    def __str__(self) -> str:
        return (
            f'cells = "{self.spec.cells}" would take about {self.dsp:,} DSP blocks at the same '
            "throughput, but more LUTs. Its outputs meet the same accuracy rules, but are not the "
            "same bit for bit."
        )


def cell_dsp(spec: Spec, target: Target) -> int:
    """Count the blocks of the adaptive cells, or of the filter, the trainer and the solver."""
    counts, inline = cell_counts(spec), not architecture_of(spec).forms_weights
    cells = formats_of(spec).cells.costs(serial=False) if inline else lookaside_costs(spec.per_bin)
    return sum(
        counts.get(kind, (0, 1))[1] * target.dsp_blocks(*widths)
        for kind, cell in cells.items()
        for widths in cell.products
    )


def dsp_saving(spec: Spec, dsp: int, target: Target) -> Saving | None:
    """Return the best change of cells for an inline core that takes `dsp` blocks, if any."""
    if architecture_of(spec).forms_weights or not CELL_TYPES[spec.cells].uses_dsp:
        return None
    savings, own = [], cell_dsp(spec, target)
    for cells in (name for name, each in CELL_TYPES.items() if each.uses_dsp):
        with suppress(InputError):  # its [precision] suits only its own cells
            other = spec.replace(cells=cells)
            savings.append(Saving(other, dsp - own + cell_dsp(other, target)))
    best = min(savings, key=lambda saving: saving.dsp)
    return best if 0 < best.dsp <= (1 - _LEAST_SAVING) * dsp else None
