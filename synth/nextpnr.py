"""Place and route, and what nextpnr says of the clock rate and the critical path."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .targets import Part
from .tools import Tool, Watcher


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path between two registers. Its two delays add up to the clock period."""

    start: str
    end: str
    logic_ns: float
    routing_ns: float
    nets: int


def _critical_path(report: dict[str, Any], clock: str) -> CriticalPath:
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
    return round(timing["achieved"], 2), _critical_path(report, clock)
