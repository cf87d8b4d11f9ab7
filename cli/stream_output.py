"""What `run`, `host` and `report` share: saving one pass over a recording."""

import argparse
from pathlib import Path
from typing import Any

from nullsteer.analysis.assessment.verdict import Verdict
from nullsteer.analysis.running import Judge
from nullsteer.common.files import PathLike
from nullsteer.common.progress import remark
from nullsteer.sim.recordings.results import result_files
from nullsteer.sim.scenes.sinr_history import SceneSinr
from nullsteer.sim.streaming.beamforming import Beamforming
from nullsteer.sim.streaming.saving import save


def stream_choices(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of a `Beamforming`."""
    return {"weights": arguments.weights is not None, "error_bars": arguments.error_bar is not None}


def stream_files(arguments: argparse.Namespace, output: PathLike | None = None) -> list[Path]:
    """Return every file that will be written for the outputs, the weights and the error bars."""
    paths = (path for path in (output, arguments.weights, arguments.error_bar) if path is not None)
    return [file for path in paths for file in result_files(path)]


def save_stream(
    job: Beamforming, arguments: argparse.Namespace
) -> tuple[SceneSinr | None, Verdict | None]:
    """Run the pass into its files, and print its notes and warnings."""
    judge, files = Judge(job.playback), (arguments.output, arguments.weights, arguments.error_bar)
    sinr = save(job, *files, progress=True, observer=judge)
    remark(notes=job.notes, warnings=job.warnings)
    return sinr, judge.verdict


def stream_summary(
    job: Beamforming, arguments: argparse.Namespace, place: str, sinr: SceneSinr | None
) -> str:
    paths = filter(None, (arguments.output, arguments.weights, arguments.error_bar))
    lines = [f"{len(job.recording):,} snapshots on {place}: {', '.join(paths)}"]
    if sinr:
        lines += [
            f"SINR{f' of beam {beam}' * (job.spec.beams > 1)}: {sinr.before:.1f} dB before, "
            f"{after:.1f} dB after, {optimum:.1f} dB at the optimum"
            for beam, (after, optimum) in enumerate(zip(sinr.after, sinr.optimum, strict=True))
        ]
    return "\n".join(lines)
