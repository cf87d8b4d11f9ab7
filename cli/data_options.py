"""The arguments of every command that takes DATA."""

import argparse
import sys

from nullsteer.sim.recordings import ReadOptions, Recording, open_recording
from nullsteer.spec import Spec


def add_data_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("data", metavar="DATA", nargs="+" if required else "*")
    parser.add_argument("--full-scale", type=float)


def open_data(arguments: argparse.Namespace, spec: Spec) -> Recording | None:
    if not arguments.data:
        return None
    recording = open_recording(arguments.data, spec, ReadOptions(full_scale=arguments.full_scale))
    for line in recording.notes + recording.warnings:
        print(line, file=sys.stderr)
    return recording
