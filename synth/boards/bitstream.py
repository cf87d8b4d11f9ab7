"""Carries out the commands of an Amaranth build plan with the YoWASP tools."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from filelock import FileLock

from nullsteer.common.progress import Watcher
from nullsteer.spec import NullsteerError
from nullsteer.synth.flow.cache import cache_folder
from nullsteer.synth.flow.floorplan import place_dsps
from nullsteer.synth.flow.nextpnr import critical_path, utilisation
from nullsteer.synth.flow.tools import YOSYS, Tool
from nullsteer.synth.flow.yosys import mapping
from nullsteer.synth.targets import Part, Shortage, Target

ROUTER_LOG, TIMING_REPORT = "nextpnr.log", "timing.json"


class DoesNotFit(NullsteerError):
    def __init__(self, shortages: Sequence[Shortage]) -> None:
        super().__init__("\n  ".join(["", *map(str, shortages)]))


@dataclass(frozen=True)
class Routed:
    counts: dict[str, int]
    fmax_mhz: float


class _Packer(Tool):
    """A tool that takes neither a log nor --version, so it cannot be warmed but by running it."""

    def pack(self, arguments: Sequence[str], folder: Path, watch: Watcher) -> None:
        log = folder / "packer.log"
        with FileLock(cache_folder() / f"{self.package}-{self.version}.lock"):
            self._run(arguments, log, log, lambda: watch("packing the bitstream"))


def plan_options(
    top: str, target: Target, part: Part, clock_mhz: float, seed: int
) -> dict[str, str]:
    """The overrides for a platform's `build` that `run_plan` relies on."""
    return {
        # The target's own script does the mapping, and leaves Amaranth's command nothing to do.
        "script_after_read": mapping(top, target, part),
        "synth_opts": "-run json:",
        "script_after_synth": "tee -q -o stat.json stat -json",
        "nextpnr_opts": f"--seed {seed} --freq {clock_mhz} --timing-allow-fail "
        f"--report {TIMING_REPORT}",
    }


def run_plan(
    folder: Path,
    top: str,
    target: Target,
    part: Part,
    clock_mhz: float,
    units: Sequence[str],
    watch: Watcher,
) -> Routed:
    """Synthesise, route and pack in `folder`. Stop if the design overflows or is too slow.

    `units` names the array's physical cells, in the order in which data reaches them.
    """
    assert target.nextpnr
    synthesis, routing, packing = json.loads((folder / f"build_{top}.json").read_text())["commands"]
    YOSYS.run(_arguments(synthesis), folder / "yosys.log", "synthesising", watch)
    counts = _counts(folder / "stat.json", target)
    if shortages := part.shortages(counts):
        raise DoesNotFit(shortages)
    if part.dsp_sites:
        place_dsps(folder / f"{top}.json", top, target, part, units)
    log = folder / ROUTER_LOG
    try:
        target.nextpnr.run(_arguments(routing), log, "placing and routing", watch)
    except NullsteerError as error:
        names = {target.logic_cell: "logic_cells"}
        packed = [Shortage(names.get(name, name), *use) for name, use in utilisation(log).items()]
        if over := [each for each in packed if each.needed > each.available]:
            raise DoesNotFit(over) from None
        raise NullsteerError(
            f"{error}\nThe counts are within the {part.name}'s. Try another --seed, or a larger "
            "cycles_per_snapshot."
        ) from None
    if target.logic_cell:
        counts["logic_cells"] = utilisation(log)[target.logic_cell][0]
    fmax_mhz = routed_clock(folder / TIMING_REPORT, clock_mhz)
    _Packer(packing[0], target.nextpnr.package).pack(packing[1:], folder, watch)
    return Routed(counts, fmax_mhz)


def routed_clock(path: Path, clock_mhz: float) -> float:
    """Return the rate in nextpnr's report, provided that it is at least the board's."""
    report = json.loads(path.read_text())
    clock = min(report["fmax"], key=lambda name: report["fmax"][name]["achieved"])
    achieved = float(report["fmax"][clock]["achieved"])
    if achieved < clock_mhz:
        slowest = critical_path(report, clock)
        raise NullsteerError(
            f"the design routes at {achieved:.2f} MHz, but the board's clock is {clock_mhz:g} MHz. "
            f"The slowest path runs from {slowest.start} to {slowest.end}. Try another --seed, "
            'cells = "cordic", or narrower words (see `nullsteer tune`).'
        )
    return round(achieved, 2)


def _arguments(command: list[str]) -> list[str]:
    """Leave out the tool's name and its options for logging, which `Tool.run` supplies."""
    log = next(index for index, word in enumerate(command) if word in ("-l", "--log"))
    return [word for word in command[1:log] + command[log + 2 :] if word not in ("-q", "--quiet")]


def _counts(path: Path, target: Target) -> dict[str, int]:
    """Count the fabric's resources, of which pads and the global reset take none."""
    cells = json.loads(path.read_text())["design"]["num_cells_by_type"]
    return target.count(
        {
            cell: number
            for cell, number in cells.items()
            if any(fnmatchcase(cell, kind) for kind in target.costs)
        }
    )
