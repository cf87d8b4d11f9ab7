"""What `run` and `host` share: the options for a pass over a recording, and saving it."""

import argparse
import sys
from pathlib import Path
from typing import Any

from nullsteer.sim.recordings.writers.results import result_files
from nullsteer.sim.streaming.beamforming import Beamforming
from nullsteer.sim.streaming.row_flags import Span
from nullsteer.sim.streaming.saving import save


def _span(text: str) -> Span:
    try:
        start, stop = text.split(":")
        return int(start or 0), int(stop) if stop else None
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a range of rows. Write it as 1000:2000, or 1000: for the rest."
        ) from None


def add_stream_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="the outputs, in the input's units: .npy, .mat, .csv, SigMF, or .wav for audio",
    )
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


def stream_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of a `Beamforming`."""
    return {
        "weights": arguments.weights is not None,
        "error_bars": arguments.error_bar is not None,
        "restart": arguments.restart,
        "freeze": arguments.freeze,
    }


def stream_files(arguments: argparse.Namespace) -> list[Path]:
    """Return every file that `save_stream` will write."""
    paths = arguments.output, *filter(None, (arguments.weights, arguments.error_bar))
    return [file for path in paths for file in result_files(path)]


def save_stream(job: Beamforming, arguments: argparse.Namespace, place: str) -> None:
    """Run the pass into its files, and say what came of it."""
    paths = arguments.output, arguments.weights, arguments.error_bar
    sinr = save(job, *paths, progress=True)
    for kind, sentences in (("note", job.notes), ("warning", job.warnings)):
        for sentence in sentences:
            print(f"{kind}: {sentence}", file=sys.stderr)
    print(f"{len(job.recording):,} snapshots on {place}: {', '.join(filter(None, paths))}")
    if sinr:
        for beam, (after, optimum) in enumerate(zip(sinr.after, sinr.optimum, strict=True)):
            print(
                f"SINR{f' of beam {beam}' * (job.spec.beams > 1)}: {sinr.before:.1f} dB before, "
                f"{after:.1f} dB after, {optimum:.1f} dB at the optimum"
            )
