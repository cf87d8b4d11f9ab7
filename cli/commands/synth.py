"""`nullsteer synth`."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from nullsteer.hdl.verilog import emit
from nullsteer.spec import load
from nullsteer.synth import harness, nextpnr, yosys
from nullsteer.synth.targets import TARGETS
from nullsteer.synth.tools import unwatched


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec")
    parser.add_argument("--target", choices=TARGETS, required=True)
    parser.add_argument("--part")
    parser.add_argument("--pnr", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--freq", type=float)
    parser.add_argument("--keep", type=Path)


def run(arguments: argparse.Namespace) -> int:
    spec, target = load(arguments.spec), TARGETS[arguments.target]
    part = target.part(arguments.part)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "core.v").write_text(emit(spec))
        cells = yosys.map_core(folder, spec.name, target, part, True, unwatched)
        counts = target.count(cells)
        print(json.dumps(counts), json.dumps(cells), flush=True)
        if overflow := part.overflow(counts):
            print(f"does not fit {part.name}: over by {overflow}", file=sys.stderr)
            return 1
        if arguments.pnr and target.nextpnr:
            (folder / "harness.il").write_text(harness.harness_rtlil(spec))
            yosys.map_harness(folder, spec.name, target, part, unwatched)
            top, goal = harness.harness_name(spec.name), arguments.freq or target.goal_mhz
            print(
                *nextpnr.route(target.nextpnr, folder, top, part, arguments.seed, goal, unwatched)
            )
    return 0
