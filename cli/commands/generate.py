"""`nullsteer generate`: the Verilog core and its package."""

import argparse
from pathlib import Path

from nullsteer.spec import load
from nullsteer.synth import generate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", type=Path, help="the spec file")
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write to"
    )


def run(arguments: argparse.Namespace) -> int:
    for path in generate(load(arguments.spec), arguments.output):
        print(path)
    return 0
