"""What to change when a design does not fit.

The number of cells is roughly proportional to the throughput, so a design that is n times too large
is made n times slower. That only chooses what to try: every figure comes from synthesis.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil

from nullsteer.common.progress import Progress
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Filterbank, InputError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.checks import MAX_CYCLES
from nullsteer.spec.lookaside.instructions import Speed
from nullsteer.spec.lookaside.timetable import timetable_of
from nullsteer.spec.targets.target import LABELS, Shortage

from .cell_advice import cell_dsp, dsp_saving
from .flow.cache import Cache
from .flow.job import Flow
from .synthesis import Synthesis, measure

NOTHING_FITS = (
    "No design with a lower throughput, other cells or fewer channels was found to fit. Use fewer "
    "sensors, narrower words (see `nullsteer tune`) or a larger family."
)
_KEYS = (
    *("architecture", "cells", "channels", "train_every", "snapshots_per_clock"),
    *("block", "weight_period"),
)
_BLOCK_MARGIN = 1.25  # for the memories that do not shrink with a block
_BANK_CYCLES = 4096  # a filter bank and the core inside it are fully folded by then
_DEEP_CHANNELS = 32  # from here on block RAM holds mostly state, which folding does not shrink
_CELLS_WITHOUT_DSP = next(name for name, each in CELL_TYPES.items() if not each.uses_dsp)


@dataclass(frozen=True)
class Remedy:
    """Changes to the spec, or to the part, and what synthesis then counted."""

    changes: dict[str, int | str]
    counts: dict[str, int]

    def __str__(self) -> str:
        if "part" in self.changes:
            return f"It fits a larger part without changes: --part {self.changes['part']}."
        changes = " and ".join(f"{key} = {value!r}" for key, value in self.changes.items())
        changes = changes.replace("'", '"')
        counts = ", ".join(f"{count:,} {LABELS[name]}" for name, count in self.counts.items())
        keeps_rate = "architecture" in self.changes or self.changes.keys() == {"cells"}
        rate = " at the same throughput" * keeps_rate
        return f"It fits{rate} with {changes} (synthesized, not routed: {counts})."


def find_remedies(
    spec: Spec, result: Synthesis, flow: Flow, cache: Cache, watch: Progress
) -> list[Remedy]:
    """Return a larger part, a reduced design and a look-aside design, where each fits."""
    unrouted = Flow(flow.target, flow.part)
    counts = result._results.counts(flow.target)
    remedies = [Remedy({"part": part}, counts) for part in result.parts_that_fit[:1]]

    def attempt(design: Spec) -> Sequence[Shortage]:
        """Return what a design is short of. If it fits, it joins the remedies."""
        if shortage := _dsp_shortage(design, flow):
            return shortage
        changes = _changes(spec, design)
        listed = ", ".join(f"{key} = {value}" for key, value in changes.items())
        found = measure(design, unrouted, cache, watch.about(f"trying {listed}"))
        if found.fits:
            remedies.append(Remedy(changes, found._results.counts(flow.target)))
        return found.overflow

    # On a board, a core that fits by its own counts can still be too large to place.
    overflow: Sequence[Shortage] = result.overflow or [Shortage("lut", result.lut, result.lut)]
    saving = dsp_saving(spec, result.dsp, flow.target)
    if saving and saving.dsp <= flow.part.dsp and {each.resource for each in overflow} == {"dsp"}:
        overflow = overflow if attempt(saving.spec) else ()
    design, least_factor = spec, 1
    while overflow and (reduced := next(_reductions(design, overflow, least_factor), None)):
        # Fixed costs do not shrink, so after one miss the steps are larger.
        design, overflow, least_factor = reduced, attempt(reduced), 2
    if lookaside := _as_lookaside(spec, flow):
        attempt(lookaside)
    return remedies


def _reductions(spec: Spec, overflow: Sequence[Shortage], least_factor: int) -> Iterator[Spec]:
    """Yield the changes that can still make a design smaller, with the preferred one first."""
    excess = {each.resource: each.needed / max(each.available, 1) for each in overflow}
    factor, cycles = max(least_factor, *excess.values()), core_timing(spec)[0]
    if "bram" in excess and spec.block:
        with suppress(InputError):
            yield _shorter_blocks(spec, spec.block, max(least_factor, excess["bram"]))
    if "bram" in excess and spec.channels >= _DEEP_CHANNELS:
        yield _fewer_channels(spec, excess["bram"])
    if "bram" in excess and spec.filterbank:
        with suppress(InputError):
            yield _smaller_bank(spec, spec.filterbank)
    architecture = architecture_of(spec)
    if _train_every(spec) < _usual_train_every(spec):
        yield spec.replace(train_every=_usual_train_every(spec), weight_period=None)
    if architecture.forms_weights and (relaxed := _with_smaller_solver(spec)):
        yield relaxed
    if spec.snapshots_per_clock > 1:
        with suppress(InputError):
            yield spec.replace(snapshots_per_clock=spec.snapshots_per_clock // 2)
        return
    # A look-aside core takes any budget, but its filter is fully folded long before the largest.
    products = 2 * spec.columns * spec.beams
    most = products if architecture.forms_weights else _cycles_within(spec, MAX_CYCLES)
    most = _BANK_CYCLES if spec.filterbank else most
    budget = ceil(cycles * factor)
    while budget < most and _cycles_within(spec, budget) <= cycles:
        budget *= 2
    if cycles < most and (slower := _cycles_within(spec, min(budget, most))) > cycles:
        yield spec.replace(cycles_per_snapshot=slower)
    if spec.cells != _CELLS_WITHOUT_DSP and not architecture.forms_weights:
        with suppress(InputError):  # its [precision] suits only its own cells
            yield _with_cells(spec, _CELLS_WITHOUT_DSP)
    if spec.channels > 1:
        yield _fewer_channels(spec, factor)


def _dsp_shortage(spec: Spec, flow: Flow) -> Sequence[Shortage]:
    """The cells' blocks are known without synthesis. A part that has none multiplies in LUTs."""
    return flow.part.shortages({"dsp": cell_dsp(spec, flow.target)}) if flow.part.dsp else ()


def _cycles_within(spec: Spec, budget: int | None) -> int:
    return core_timing(spec.replace(cycles_per_snapshot=budget))[0]


def _usual_train_every(spec: Spec) -> int:
    cycles = core_timing(spec)[0]
    return _train_every(spec.replace(train_every=None, cycles_per_snapshot=cycles))


def _train_every(spec: Spec) -> int:
    return architecture_of(spec.per_bin).train_every


def _with_cells(spec: Spec, cells: str) -> Spec:
    return _no_faster(spec.replace(cells=cells, cycles_per_snapshot=None), spec)


def _with_smaller_solver(spec: Spec) -> Spec | None:
    """A period that is four times as long lets the solver's products share their multipliers."""
    timetable = timetable_of(spec)
    if spec.block or spec.per_bin.real or timetable.solving.speed == Speed(4, 1):
        return None
    period = 4 * architecture_of(spec).weight_period
    return spec.replace(train_every=timetable.train_every, weight_period=period)


def _smaller_bank(spec: Spec, bank: Filterbank) -> Spec:
    smaller = dataclasses.replace(bank, size=bank.size // 2)
    return _no_faster(spec.replace(filterbank=smaller, cycles_per_snapshot=None), spec)


def _shorter_blocks(spec: Spec, block: int, factor: float) -> Spec:
    """The delay is in proportion to the block. The solver may then need a lower rate."""
    lanes = spec.snapshots_per_clock
    shorter = int(block / factor / _BLOCK_MARGIN) // lanes * lanes
    return _no_faster(spec.replace(block=shorter, train_every=None, cycles_per_snapshot=None), spec)


def _fewer_channels(spec: Spec, factor: float) -> Spec:
    """Memories come in powers of two, so nothing between them saves much."""
    depth = 1 << (spec.channels - 1).bit_length()
    channels = 1 << max(int(depth / max(factor, 2)).bit_length() - 1, 0)
    fastest = spec.with_each_constraint(
        lambda each: dataclasses.replace(each, rows=each.rows and each.rows[:channels]),
        channels=channels,
        weight_period=None,
        gains=spec.gains and spec.geometry.gains[:channels].tolist(),
        frequencies=spec.frequencies and spec.frequencies[:channels],
        cycles_per_snapshot=None,
    )
    return _no_faster(fastest, spec)


def _no_faster(design: Spec, spec: Spec) -> Spec:
    """Slow a design down to the throughput of `spec`, if it is faster."""
    return design.replace(cycles_per_snapshot=max(core_timing(spec)[0], core_timing(design)[0]))


def _as_lookaside(spec: Spec, flow: Flow) -> Spec | None:
    """Return an inline spec as a look-aside core of the same throughput, if it has the blocks."""
    if not architecture_of(spec).forms_weights:
        with suppress(InputError):  # the spec has an option that needs an inline core
            design = spec.replace(
                architecture="lookaside", cycles_per_snapshot=core_timing(spec)[0]
            )
            designs = filter(None, (design, _with_smaller_solver(design)))
            return next((each for each in designs if not _dsp_shortage(each, flow)), None)
    return None


def _changes(spec: Spec, changed: Spec) -> dict[str, int | str]:
    """Return the keys that turn `spec` into `changed`."""
    period = architecture_of(changed).weight_period
    derived = {"train_every": _train_every(changed), "weight_period": period}
    changes: dict[str, int | str] = {
        key: getattr(changed, key) or derived[key]
        for key in _KEYS
        if getattr(changed, key) != getattr(spec, key)
    }
    if changed.filterbank and changed.filterbank != spec.filterbank:
        changes["size"] = changed.filterbank.size
    cycles = core_timing(changed)[0]
    if cycles > core_timing(spec)[0] or cycles != _cycles_within(changed, spec.cycles_per_snapshot):
        changes["cycles_per_snapshot"] = cycles
    return changes
