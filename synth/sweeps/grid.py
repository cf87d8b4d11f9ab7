"""The same design at several sizes, cell types and folds."""

import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from nullsteer.common import values
from nullsteer.common.files import PathLike
from nullsteer.common.json_output import json_document, plain
from nullsteer.common.progress import Progress
from nullsteer.common.threads import usable_cores
from nullsteer.hdl.beamformer import schedule_of
from nullsteer.spec import InputError, Spec
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow, Job, ToolResults
from nullsteer.synth.flow.tools import POLL_SECONDS
from nullsteer.synth.synthesis import Synthesis, summarize

from . import workers

MOST_DEFAULT_JOBS = 4  # Yosys can take gigabytes for each


@dataclass(frozen=True)
class SweepPoint:
    """One design of a sweep, with its `synthesis`, or else the `error` that stopped it."""

    sensors: int
    cells: str
    cycles_budget: int | None
    synthesis: Synthesis | None = None
    error: str | None = None

    def __str__(self) -> str:
        budget = f", cycles_per_snapshot = {self.cycles_budget}" if self.cycles_budget else ""
        return f"{self.sensors} sensors, {self.cells}{budget}"


@dataclass(frozen=True)
class Sweep:
    """The points of a sweep, in the order asked for: by cells, then budget, then sensors."""

    target: str
    part: str
    points: tuple[SweepPoint, ...]

    def as_json(self) -> dict[str, Any]:
        """Return the object that `nullsteer sweep --json` prints."""
        blank = {each.name: None for each in fields(Synthesis) if not each.name.startswith("_")}
        failed = blank | {"target": self.target, "part": self.part}
        points = plain(self.points)
        merged = [json_document(point.pop("synthesis") or failed, point) for point in points]
        return json_document({"points": merged})


def _distinct(key: str, given: Iterable[Any] | None, default: Any) -> list[Any]:
    if given is None:
        return [default]
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(values.entries(key, listed)))


def _designs(
    spec: Spec, points: Iterable[SweepPoint], own_budget: bool
) -> Iterator[tuple[SweepPoint, Spec | None]]:
    """Yield each point with its spec, or with the reason why there can be none."""
    for point in points:
        try:
            # Whether the solver keeps up depends on the size and the budget together.
            free = spec.replace(block=None, block_forgetting=0.0, weight_period=None)
            design = free.with_sensors(point.sensors).replace(
                cells=point.cells,
                cycles_per_snapshot=point.cycles_budget,
                block=spec.block,
                block_forgetting=spec.block_forgetting,
                weight_period=spec.weight_period,
            )
            try:
                schedule_of(design)
            except InputError:
                if not own_budget or point.cells == spec.cells:
                    raise
                # The spec's budget was chosen for its own cells. Others go as fast as they can.
                design = design.replace(cycles_per_snapshot=None)
                schedule_of(design)
        except InputError as error:
            yield replace(point, error=str(error)), None
        else:
            yield replace(point, cycles_budget=design.cycles_per_snapshot), design


def _remember(job: Job, cache: Cache, future: "Future[ToolResults]") -> None:
    if not future.cancelled() and future.exception() is None:
        job.remember(cache, future.result())


class _Starter:
    """Starts each distinct job once, and caches it the moment that it ends."""

    def __init__(self, flow: Flow, cache: Cache, submit: workers.Submit, watch: Progress) -> None:
        self._flow, self._cache, self._submit, self._watch = flow, cache, submit, watch
        self._started: dict[str, Future[ToolResults]] = {}

    def start(self, point: SweepPoint, design: Spec) -> "Future[ToolResults]":
        self._watch(f"{point}: generating Verilog")
        future: Future[ToolResults] = Future()
        try:
            job = Job.of(design, self._flow)
        except Exception as error:
            future.set_exception(error)
            return future
        if recalled := job.recall(self._cache):
            self._watch(f"{point}: found in the cache")
            future.set_result(recalled)
            return future
        if job.key not in self._started:
            self._started[job.key] = self._submit(job)
            self._started[job.key].add_done_callback(partial(_remember, job, self._cache))
        return self._started[job.key]


def _finish(
    point: SweepPoint, design: Spec, flow: Flow, future: "Future[ToolResults]"
) -> SweepPoint:
    try:
        return replace(point, synthesis=summarize(design, flow, future.result()))
    except Exception as error:  # whatever stopped one point, the others stand
        return replace(point, error=str(error) or type(error).__name__)


def sweep(
    spec: Spec,
    target: str,
    sensors: Iterable[int] | None = None,
    cells: Iterable[str] | None = None,
    cycles: Iterable[int] | None = None,
    *,
    pnr: bool = False,
    part: str | None = None,
    seed: int = 1,
    freq: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool | PathLike = True,
    progress: bool = False,
    speed: int | None = None,
) -> Sweep:
    """`synthesize` every combination of `sensors`, `cells` and `cycles` (default: the spec's own).

    `jobs` run at once, or else the Dask cluster at `scheduler` runs them. Each is cached as it
    ends, so a sweep that is started again resumes. A point that fails holds its error.
    """
    flow = Flow.of(target, pnr, part, seed, freq, speed)
    store, watch = Cache(cache), Progress(progress)
    if jobs is None:
        jobs = min(usable_cores(), MOST_DEFAULT_JOBS)
    values.whole("jobs", jobs, 1, 1024)
    flow.versions()  # a missing tool is no fault of one point
    grid = itertools.product(
        [
            values.choice("cells", each, CELL_TYPES)
            for each in _distinct("cells", cells, spec.cells)
        ],
        _distinct("cycles", cycles, spec.cycles_per_snapshot),
        _distinct("sensors", sensors, spec.sensors),
    )
    asked = (SweepPoint(size, kind, budget) for kind, budget, size in grid)
    designs = list(_designs(spec, asked, own_budget=cycles is None))
    points = [point for point, _ in designs]
    if all(point.error for point in points):
        raise InputError(f"{points[0]}: {points[0].error}")

    with workers.cluster(scheduler) if scheduler is not None else workers.local(jobs) as submit:
        starter = _Starter(flow, store, submit, watch)
        pending = {
            index: (design, starter.start(point, design))
            for index, (point, design) in enumerate(designs)
            if design
        }
        while pending:
            watch(f"{len(points) - len(pending)} of {len(points)} points done")
            futures = [future for _, future in pending.values()]
            done = wait(futures, POLL_SECONDS, FIRST_COMPLETED).done
            for index in [index for index, (_, future) in pending.items() if future in done]:
                design, future = pending.pop(index)
                points[index] = _finish(points[index], design, flow, future)
    return Sweep(flow.target.name, flow.part.name, tuple(points))
