"""`nullsteer host`: beamform a recording on a board, over its serial port."""

import argparse
import sys

from nullsteer.cli.data_options import add_data_arguments, open_data
from nullsteer.sim.board_link import DEFAULT_TIMEOUT
from nullsteer.sim.host import BoardBeamforming
from nullsteer.sim.saving import save, spec_files
from nullsteer.spec import load
from nullsteer.spec.serial_link import DEFAULT_BAUD

from .run import _span


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="the spec that the board was built from")
    add_data_arguments(parser)
    add("--port", required=True, help="a device, such as /dev/ttyUSB1 or COM4, or a pyserial URL")
    add("-o", "--output", metavar="OUT", required=True, help="the outputs, as `run` writes them")
    add("--baud", type=int, default=DEFAULT_BAUD, help="as it was built (default: %(default)s)")
    add(
        "--timeout",
        metavar="SECONDS",
        type=float,
        default=DEFAULT_TIMEOUT,
        help="how long the board may stay silent (default: %(default)g)",
    )
    add("--check", action="store_true", help="compare every bit with the golden model")
    add("--weights", metavar="W", help="save the weights after the last snapshot")
    add("--error-bar", metavar="E", help="save each output's estimated standard deviation")
    add(
        "--restart",
        metavar="ROW",
        type=int,
        action="append",
        default=[],
        help="forget everything before this row, counted from 0; may be repeated",
    )
    add(
        "--freeze",
        metavar="START:STOP",
        type=_span,
        action="append",
        default=[],
        help="hold the weights from START up to STOP; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    recording = open_data(arguments, spec)
    assert recording is not None
    job = BoardBeamforming(
        spec,
        recording,
        arguments.port,
        baud=arguments.baud,
        timeout=arguments.timeout,
        check=arguments.check,
        weights=arguments.weights is not None,
        error_bars=arguments.error_bar is not None,
        restart=arguments.restart,
        freeze=arguments.freeze,
    )
    paths = arguments.output, arguments.weights, arguments.error_bar
    sinr = save(job, *paths, keep=spec_files(arguments.spec), progress=True)
    for warning in job.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"{len(recording):,} snapshots on {arguments.port}: {', '.join(filter(None, paths))}")
    if arguments.check:
        print("Every bit matches the golden model.")
    if sinr:
        for beam, after in enumerate(sinr.after):
            label = "SINR" + f" of beam {beam}" * (spec.beams > 1)
            print(f"{label}: {sinr.before:.1f} dB before, {after:.1f} dB after")
    return 0
