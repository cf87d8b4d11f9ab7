"""What `run` and `host` share: saving one pass over a recording."""

import argparse
from pathlib import Path
from typing import Any

from nullsteer.common.progress import remark
from nullsteer.sim.recordings.writers.results import result_files
from nullsteer.sim.streaming.beamforming import Beamforming
from nullsteer.sim.streaming.saving import save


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
    remark(notes=job.notes, warnings=job.warnings)
    print(f"{len(job.recording):,} snapshots on {place}: {', '.join(filter(None, paths))}")
    if sinr:
        for beam, (after, optimum) in enumerate(zip(sinr.after, sinr.optimum, strict=True)):
            print(
                f"SINR{f' of beam {beam}' * (job.spec.beams > 1)}: {sinr.before:.1f} dB before, "
                f"{after:.1f} dB after, {optimum:.1f} dB at the optimum"
            )
