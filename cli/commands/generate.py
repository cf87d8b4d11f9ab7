"""`nullsteer generate`: the Verilog core and its package."""

import argparse
from pathlib import Path

from nullsteer.common.outputs import check_outputs
from nullsteer.spec import load
from nullsteer.synth.package.writer import DEFAULT_CLOCK_MHZ, generate, package_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", type=Path, help="the spec file")
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write to"
    )
    parser.add_argument(
        "--clock-mhz",
        metavar="MHZ",
        type=float,
        default=DEFAULT_CLOCK_MHZ,
        help="the rate for the clock constraints and the datasheet (default: %(default)g)",
    )
    parser.add_argument("--force", action="store_true", help="replace files that have been edited")


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    check_outputs(package_files(spec, arguments.output), spec=arguments.spec)
    for path in generate(spec, arguments.output, arguments.clock_mhz, force=arguments.force):
        print(path)
    return 0
