"""The options that `synth` and `sweep` share."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nullsteer.common.files import write_text
from nullsteer.common.outputs import check_outputs
from nullsteer.spec import InputError
from nullsteer.synth.targets import TARGETS

_STANDARD_OUTPUT = "-"


def add_synth_options(parser: argparse.ArgumentParser) -> None:
    parts = ", ".join(target.default_part for target in TARGETS.values())
    goals = ", ".join(f"{t.goal_mhz:g} on {t.name}" for t in TARGETS.values() if t.nextpnr)
    add = parser.add_argument
    add("spec", metavar="SPEC", help="the design, as a TOML file")
    add("--target", choices=TARGETS, required=True, help="the FPGA family")
    add("--part", help=f"the part to fit (defaults: {parts})")
    add("--pnr", action="store_true", help="place and route, to find the clock rate")
    add("--seed", type=int, default=1, metavar="N", help="the placer's seed (default: 1)")
    add("--freq", type=float, metavar="MHZ", help=f"the router's goal (default: {goals})")
    add("--json", action="store_true", help="print JSON in place of the table")
    add(
        "--csv",
        nargs="?",
        const=_STANDARD_OUTPUT,
        metavar="FILE",
        help="write CSV to FILE, or print it in place of the table",
    )
    add("--cache", default=True, metavar="DIR", help="keep results here, not in the user's cache")
    add("--no-cache", dest="cache", action="store_false", help="run the tools afresh")


def check_synth_outputs(arguments: argparse.Namespace, others: Sequence[Path]) -> None:
    """Guard --csv together with the command's other files."""
    printed = arguments.csv == _STANDARD_OUTPUT
    if printed and arguments.json:
        raise InputError("--json and --csv cannot both be printed. Give --csv a file name.")
    check_outputs([None if printed else arguments.csv, *others], spec=arguments.spec)


def put_out(arguments: argparse.Namespace, table: str, csv: str, data: dict[str, Any]) -> None:
    """Print one of the three forms, and write the CSV file if one is asked for."""
    if arguments.csv == _STANDARD_OUTPUT:
        print(csv, end="", flush=True)
        return
    print(json.dumps(data, indent=2) if arguments.json else table, flush=True)
    if arguments.csv is not None:
        write_text(arguments.csv, csv)
