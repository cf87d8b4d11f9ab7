"""`nullsteer run`: beamform a recording or a scene."""

import argparse
import sys

from nullsteer.cli.data_options import add_data_arguments, open_data
from nullsteer.sim.beamforming import ENGINES, Beamforming
from nullsteer.sim.row_flags import Span
from nullsteer.sim.saving import save, spec_files
from nullsteer.spec import load


def _span(text: str) -> Span:
    try:
        start, stop = text.split(":")
        return int(start or 0), int(stop) if stop else None
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a range of rows. Write it as 1000:2000, or 1000: for the rest."
        ) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="the spec file")
    add_data_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="the outputs, in the input's units: .npy, .mat, .csv, SigMF, or .wav for audio",
    )
    parser.add_argument("--engine", choices=ENGINES, default="golden", help="default: golden")
    parser.add_argument("--weights", metavar="W", help="save the weights after the last snapshot")
    parser.add_argument(
        "--error-bar", metavar="E", help="save each output's estimated standard deviation"
    )
    parser.add_argument(
        "--restart",
        metavar="ROW",
        type=int,
        action="append",
        default=[],
        help="forget everything before this row, counted from 0; may be repeated",
    )
    parser.add_argument(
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
    job = Beamforming(
        spec,
        recording,
        arguments.engine,
        weights=arguments.weights is not None,
        error_bars=arguments.error_bar is not None,
        restart=arguments.restart,
        freeze=arguments.freeze,
    )
    paths = arguments.output, arguments.weights, arguments.error_bar
    sinr = save(job, *paths, keep=spec_files(arguments.spec), progress=True)
    for warning in job.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"{len(recording):,} snapshots on {arguments.engine}: {', '.join(filter(None, paths))}")
    if sinr:
        for beam, (after, optimum) in enumerate(zip(sinr.after, sinr.optimum, strict=True)):
            print(
                f"SINR{f' of beam {beam}' * (spec.beams > 1)}: {sinr.before:.1f} dB before, "
                f"{after:.1f} dB after, {optimum:.1f} dB at the optimum"
            )
    return 0
