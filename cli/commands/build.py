"""`nullsteer build`: a bitstream or a vendor project for a board."""

import argparse
import shlex

from nullsteer.cli.inputs import guard_outputs
from nullsteer.common.json_output import json_text
from nullsteer.common.progress import remark
from nullsteer.spec import Spec
from nullsteer.spec.targets.boards import Board, board_named
from nullsteer.spec.targets.target import LABELS
from nullsteer.synth.boards.building import Build, build, build_files


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    board = board_named(arguments.board)
    guard_outputs(arguments, build_files(spec, board, arguments.output))
    options = {key: getattr(arguments, key) for key in ("baud", "seed", "force")}
    made = build(spec, board.name, arguments.output, progress=True, **options)
    remark(warnings=made.warnings)
    if arguments.json:
        print(json_text(made))
    else:
        print(*made.files, "", *_summary(made, board), sep="\n")
    return 0


def _summary(made: Build, board: Board) -> list[str]:
    product = made.files[0]
    link = f"UART: {made.baud} baud, up to {made.snapshots_per_second:,.0f} snapshots per second"
    if made.fmax_mhz is None:
        return [
            f"Clock: {made.clock_mhz:g} MHz; check that Vivado's timing report meets it",
            link,
            f"Next, in {product.parent}: vivado -mode batch -source {product.name}",
        ]
    return [
        "Size: " + ", ".join(f"{count:,} {LABELS[name]}" for name, count in made.counts.items()),
        f"Clock: {made.clock_mhz:g} MHz; the design meets timing up to {made.fmax_mhz:.2f} MHz",
        link,
        f"Next: openFPGALoader -b {board.loader} {shlex.quote(str(product))}",
    ]
