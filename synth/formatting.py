"""Results as text for the screen, and as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nullsteer.spec.targets import TARGETS
from nullsteer.spec.targets.target import LABELS, RESOURCES

from .sweeps.grid import Sweep, SweepPoint
from .synthesis import Synthesis

_POINT_COLUMNS = ("sensors", "cells", "cycles_budget")
_COLUMNS = (
    "target",
    "part",
    *RESOURCES,
    "logic_cells",
    "cycles_per_snapshot",
    "fmax_mhz",
    "snapshots_per_second",
    "fits",
    "parts_that_fit",
)


def _aligned(rows: Sequence[Sequence[str]], words: Sequence[int]) -> list[str]:
    """Set the columns of `words` flush left, and the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if index in words else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def usage(result: Synthesis) -> list[tuple[str, int, int]]:
    """Return each resource's label, the amount used and the amount available."""
    part = TARGETS[result.target].part(result.part)
    return [
        (label, used, part.capacity(resource))
        for resource, label in LABELS.items()
        if (used := getattr(result, resource)) is not None
    ]


def synthesis_table(result: Synthesis) -> str:
    rows = [[result.part, "used", "available", ""]]
    for label, used, available in usage(result):
        share = f"{used / available:.0%}" if available else ""
        rows.append([label, f"{used:,}", f"{available:,}", share])
    facts = [["Clock cycles per snapshot", f"{result.cycles_per_snapshot:,}"]]
    if result.snapshots_per_clock > 1:
        facts = [["Snapshots per clock cycle", str(result.snapshots_per_clock)]]
    if path := result.critical_path:
        grade = f", speed grade {result.speed}" if result.speed else ""
        facts += [
            ["Maximum clock frequency", f"{result.fmax_mhz:.2f} MHz (seed {result.seed}{grade})"],
            ["Throughput (snapshots/s)", f"{result.snapshots_per_second:,.0f}"],
            ["Critical path", f"{path.logic_ns} ns of logic, {path.routing_ns} ns of routing"],
            ["  from", path.start],
            ["  to", path.end],
        ]
    facts += [["Parts that fit", ", ".join(result.parts_that_fit) or f"no {result.target} part"]]
    return "\n".join([*_aligned(rows, [0]), "", *_aligned(facts, [0, 1])])


def unrouted_warnings(pnr: bool, seed: int, freq: float | None, speed: int | None) -> list[str]:
    """Name the options that only place and route would use."""
    given = {"--seed": seed != 1, "--freq": freq is not None, "--speed": speed is not None}
    return [
        f"{option} has no effect without --pnr. Add --pnr, or leave {option} out."
        for option in given
        if given[option] and not pnr
    ]


def overflow_message(result: Synthesis) -> str:
    heading = f"the design does not fit the {result.part}."
    return "\n  ".join([heading, *map(str, result.overflow)])


def fit_summary(result: Synthesis) -> str:
    """Name the parts that fit, in brief where they run on to the family's largest."""
    names, fitting = [part.name for part in TARGETS[result.target].parts], result.parts_that_fit
    tail = 0
    while tail < len(fitting) and fitting[-1 - tail] == names[-1 - tail]:
        tail += 1
    if tail < 3:
        return ", ".join(fitting) or "none"
    return ", ".join([*fitting[:-tail], f"{fitting[-tail]} and larger"])


def _sweep_row(point: SweepPoint, routed: bool) -> list[str]:
    name, result = [str(point.sensors), point.cells], point.synthesis
    if result is None:
        return [*name, *"-" * (1 + len(RESOURCES) + 2 * routed), "failed"]
    counts = [f"{getattr(result, key):,}" for key in ("cycles_per_snapshot", *RESOURCES)]
    rates = ["-", "-"] * routed
    if result.fmax_mhz:
        rates = [f"{result.fmax_mhz:.2f}", f"{result.snapshots_per_second:,.0f}"]
    return [*name, *counts, *rates, fit_summary(result)]


def sweep_table(sweep: Sweep) -> str:
    routed = any(point.synthesis and point.synthesis.seed is not None for point in sweep.points)
    heading = ["sensors", "cells", "cycles", *(LABELS[resource] for resource in RESOURCES)]
    heading += ["MHz", "snapshots/s"] * routed + ["fits"]
    rows = [heading, *(_sweep_row(point, routed) for point in sweep.points)]
    grades = {point.synthesis.speed for point in sweep.points if point.synthesis} - {None}
    notes = [f"The rates are for speed grade {grade}." for grade in grades]
    return "\n".join([*_aligned(rows, [1, len(heading) - 1]), *notes])


def _csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {**row, "parts_that_fit": " ".join(row["parts_that_fit"] or ())} for row in rows
    )
    return text.getvalue()


def synthesis_csv(result: Synthesis) -> str:
    return _csv([*_COLUMNS, "speed"], [result.as_json()])


def sweep_csv(sweep: Sweep) -> str:
    return _csv([*_POINT_COLUMNS, *_COLUMNS, "error", "speed"], sweep.as_json()["points"])
