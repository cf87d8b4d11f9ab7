"""Place and route, and what nextpnr says of the clock rate and the critical path."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nullsteer.common.progress import Watcher
from nullsteer.synth.targets import Part, Shortage

from .tools import Tool


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path between two registers. Its two delays add up to the clock period."""

    start: str
    end: str
    logic_ns: float
    routing_ns: float
    nets: int


def critical_path(report: dict[str, Any], clock: str) -> CriticalPath:
    steps = next(
        path["path"]
        for path in report["critical_paths"]
        if path["from"].endswith(clock) and path["to"].endswith(clock)
    )
    nets = [step for step in steps if step["type"] == "routing"]
    routing = sum(step["delay"] for step in nets)
    return CriticalPath(
        start=nets[0]["net"],
        end=nets[-1]["to"]["cell"],
        logic_ns=round(sum(step["delay"] for step in steps) - routing, 2),
        routing_ns=round(routing, 2),
        nets=len(nets),
    )


def utilisation(log: Path) -> dict[str, tuple[int, int]]:
    """Read what was used and what there is. Unlike the report, the log outlasts a failure."""
    text = log.read_text(errors="replace") if log.exists() else ""
    rows = re.findall(r"(\w+): +(\d+)/ *(\d+) ", text.partition("Device utilisation")[2])
    return {name: (int(used), int(available)) for name, used, available in rows}


def count_packed(nextpnr: Tool, folder: Path, part: Part, cell: str, watch: Watcher) -> int:
    """Pack netlist.json, and return how many of one of the part's own cells it takes."""
    arguments = [*part.nextpnr_options.split(), "--json", "netlist.json", "--pack-only"]
    nextpnr.run(arguments, folder / "pack.log", "packing", watch)
    return utilisation(folder / "pack.log")[cell][0]


def shortages(folder: Path) -> tuple[Shortage, ...]:
    """After `route` has failed, say what ran out once the core and its harness were packed."""
    return tuple(
        Shortage(f"{name} (packed, with the harness)", used, available)
        for name, (used, available) in utilisation(folder / "nextpnr.log").items()
        if used > available
    )


def route(
    nextpnr: Tool, folder: Path, top: str, part: Part, seed: int, goal_mhz: float, watch: Watcher
) -> tuple[float, CriticalPath]:
    """Route harness.json, and return the clock rate in MHz, whether or not it meets the goal."""
    arguments = [*part.nextpnr_options.split(), "--json", "harness.json", "--top", top]
    arguments += ["--seed", str(seed), "--freq", str(goal_mhz), "--timing-allow-fail"]
    arguments += ["--report", "timing.json"]
    nextpnr.run(arguments, folder / "nextpnr.log", "placing and routing", watch)
    report = json.loads((folder / "timing.json").read_text())
    ((clock, timing),) = report["fmax"].items()
    return round(timing["achieved"], 2), critical_path(report, clock)
