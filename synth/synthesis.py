"""The resources and the clock rate of one design."""

from dataclasses import dataclass, field
from typing import Any

from nullsteer.common.files import PathLike, new_files
from nullsteer.common.json_output import json_document
from nullsteer.common.progress import Progress
from nullsteer.common.scratch import require_space, scratch_folder
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import NullsteerError, Spec
from nullsteer.spec.targets.target import Shortage

from .flow.cache import Cache
from .flow.job import Flow, Job, ToolResults
from .flow.nextpnr import CriticalPath
from .flow.yosys import WHOLE


@dataclass(frozen=True, kw_only=True)
class Synthesis:
    """What one core takes of one part. docs/reference/json-output.md defines each field."""

    target: str
    part: str
    lut: int
    ff: int
    dsp: int
    bram: int
    logic_cells: int | None = None
    cycles_per_snapshot: int
    fmax_mhz: float | None
    snapshots_per_second: float | None
    fits: bool
    overflow: tuple[Shortage, ...]
    parts_that_fit: tuple[str, ...]
    seed: int | None
    critical_path: CriticalPath | None
    primitives: dict[str, int]
    tools: dict[str, str]
    snapshots_per_clock: int = 1
    speed: int | None = None
    _results: ToolResults = field(repr=False)

    def as_json(self) -> dict[str, Any]:
        """Return the object that `nullsteer synth --json` prints."""
        return json_document(self)


def summarize(spec: Spec, flow: Flow, found: ToolResults) -> Synthesis:
    counts, cycles = found.counts(flow.target), core_timing(spec)[0]
    per_clock = spec.snapshots_per_clock / cycles
    overflow = flow.part.shortages(counts) + found.packed_shortages
    return Synthesis(
        target=flow.target.name,
        part=flow.part.name,
        **counts,
        cycles_per_snapshot=cycles,
        snapshots_per_clock=spec.snapshots_per_clock,
        fmax_mhz=found.fmax_mhz,
        snapshots_per_second=found.fmax_mhz and round(found.fmax_mhz * 1e6 * per_clock, 3),
        fits=not overflow,
        overflow=overflow,
        parts_that_fit=tuple(
            part.name
            for part in flow.target.parts
            if not part.shortages(counts) and not (overflow and part == flow.part)
        ),
        seed=flow.seed,
        speed=flow.speed,
        critical_path=found.critical_path,
        primitives=found.cells[WHOLE],
        tools=flow.versions(),
        _results=found,
    )


def _run_and_keep(job: Job, keep: PathLike, watch: Progress) -> ToolResults:
    with new_files(keep) as folder:
        try:
            return job.run(folder, watch, keep=True)
        except NullsteerError as error:  # the logs of a failure are the ones most wanted
            require_space(folder)
            failure = error
    raise failure


def measure(
    spec: Spec, flow: Flow, cache: Cache, watch: Progress, keep: PathLike | None = None
) -> Synthesis:
    watch("generating Verilog")
    job = Job.of(spec, flow)
    if keep is not None:
        found = _run_and_keep(job, keep, watch)
    elif recalled := job.recall(cache):
        watch("found in the cache")
        return summarize(spec, flow, recalled)
    else:
        with scratch_folder() as scratch:
            found = job.run(scratch, watch)
    job.remember(cache, found)
    return summarize(spec, flow, found)


def synthesize(
    spec: Spec,
    target: str,
    pnr: bool = False,
    part: str | None = None,
    seed: int = 1,
    *,
    freq: float | None = None,
    keep: PathLike | None = None,
    cache: bool | PathLike = True,
    progress: bool = False,
    speed: int | None = None,
) -> Synthesis:
    """Count what a core takes on a family such as "ecp5", and with `pnr` find its clock rate.

    A design that is too large is no error: see the result's `fits` and `overflow`. `freq` is the
    router's goal in MHz. `keep` is a folder for logs and netlists. `cache` is a folder, True for
    the user's own, or False. `progress` prints to standard error. `speed` is the speed grade to
    route for, by default the fastest.
    """
    flow = Flow.of(target, pnr, part, seed, freq, speed)
    return measure(spec, flow, Cache(cache), Progress(progress), keep)
