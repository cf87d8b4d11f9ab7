"""`nullsteer run`: beamform a recording or a scene."""

import argparse

from nullsteer.cli.options.data import add_data_arguments, open_data
from nullsteer.cli.options.stream import (
    add_stream_arguments,
    save_stream,
    stream_choices,
    stream_files,
)
from nullsteer.sim.streaming.beamforming import ENGINES, Beamforming
from nullsteer.spec import load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="the spec file")
    add_data_arguments(parser)
    parser.add_argument("--engine", choices=ENGINES, default="golden", help="default: golden")
    add_stream_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    recording = open_data(arguments, spec, stream_files(arguments))
    assert recording is not None
    job = Beamforming(spec, recording, arguments.engine, **stream_choices(arguments))
    save_stream(job, arguments, arguments.engine)
    return 0
