"""`nullsteer build`: a bitstream or a vendor project for a board."""

import argparse
import dataclasses
import json
import shlex
from pathlib import Path

from nullsteer.common.outputs import check_outputs
from nullsteer.common.progress import say
from nullsteer.spec import load
from nullsteer.spec.interfaces.serial_link import DEFAULT_BAUD
from nullsteer.synth.boards.building import Build, build, build_files
from nullsteer.synth.boards.table import BOARDS, Board, board_named
from nullsteer.synth.targets import LABELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="the spec file")
    add("--board", metavar="B", required=True, help=", ".join(board.name for board in BOARDS))
    add("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write to")
    add("--baud", type=int, default=DEFAULT_BAUD, help="of the UART (default: %(default)s)")
    add("--seed", type=int, default=1, metavar="N", help="the placer's seed (default: 1)")
    add("--force", action="store_true", help="replace files that have been edited")
    add("--json", action="store_true", help="print JSON in place of the summary")


def run(arguments: argparse.Namespace) -> int:
    spec, board = load(arguments.spec), board_named(arguments.board)
    check_outputs(build_files(spec, board, arguments.output), spec=arguments.spec)
    options = {key: getattr(arguments, key) for key in ("baud", "seed", "force")}
    made = build(spec, board.name, arguments.output, progress=True, **options)
    for warning in made.warnings:
        say(f"warning: {warning}")
    if arguments.json:
        print(json.dumps({"format": 1} | dataclasses.asdict(made), indent=2, default=str))
    else:
        print(*made.files, "", *_summary(made, board), sep="\n")
    return 0


def _summary(made: Build, board: Board) -> list[str]:
    product = made.files[0]
    link = f"UART: {made.baud} baud, up to {made.snapshots_per_second:,.0f} snapshots a second"
    if made.fmax_mhz is None:
        return [
            f"Clock: the board's is {made.clock_mhz:g} MHz; see Vivado's timing report",
            link,
            f"Next, in {product.parent}: vivado -mode batch -source {product.name}",
        ]
    return [
        "Size: " + ", ".join(f"{count:,} {LABELS[name]}" for name, count in made.counts.items()),
        f"Clock: routed at {made.fmax_mhz:.2f} MHz, which meets the board's {made.clock_mhz:g} MHz",
        link,
        f"Next: openFPGALoader -b {board.loader} {shlex.quote(str(product))}",
    ]
