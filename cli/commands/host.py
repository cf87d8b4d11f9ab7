"""`nullsteer host`: beamform a recording on a board, over its serial port."""

import argparse

from nullsteer.cli.options.data import add_data_arguments, open_data
from nullsteer.cli.options.stream import (
    add_stream_arguments,
    save_stream,
    stream_choices,
    stream_files,
)
from nullsteer.sim.engines.board import DEFAULT_TIMEOUT
from nullsteer.sim.streaming.host import BoardBeamforming
from nullsteer.spec import load
from nullsteer.spec.interfaces.serial_link import DEFAULT_BAUD


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="the spec that the board was built from")
    add_data_arguments(parser)
    add("--port", required=True, help="a device, such as /dev/ttyUSB1 or COM4, or a pyserial URL")
    add("--baud", type=int, default=DEFAULT_BAUD, help="as it was built (default: %(default)s)")
    add(
        "--timeout",
        metavar="SECONDS",
        type=float,
        default=DEFAULT_TIMEOUT,
        help="how long the board may stay silent (default: %(default)g)",
    )
    add("--check", action="store_true", help="compare every bit with the golden model")
    add_stream_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    recording = open_data(arguments, spec, stream_files(arguments))
    assert recording is not None
    job = BoardBeamforming(
        spec,
        recording,
        arguments.port,
        baud=arguments.baud,
        timeout=arguments.timeout,
        check=arguments.check,
        **stream_choices(arguments),
    )
    save_stream(job, arguments, arguments.port)
    if arguments.check:
        print("Every bit matches the golden model.")
    return 0
