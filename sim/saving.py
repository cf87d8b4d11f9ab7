"""Streams a pass over a recording into its files: all of them, or none."""

import itertools
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import InputError
from nullsteer.spec.files import PathLike, read_text
from nullsteer.spec.spec_file import parse_toml

from . import sinr
from .beamforming import Beamforming
from .recordings import check_result_path, result_writer


@dataclass(frozen=True, eq=False)
class SceneSinr:
    """In dB: at one sensor, and for each beam in the outputs and with the best weights."""

    before: float
    after: NDArray[np.float64]
    optimum: NDArray[np.float64]


def save(
    job: Beamforming,
    outputs: PathLike,
    weights: PathLike | None = None,
    error_bars: PathLike | None = None,
    *,
    keep: Sequence[PathLike] = (),
    progress: bool = False,
) -> SceneSinr | None:
    """Run the job into files, sparing its recording and `keep`. Measure a scene's SINR."""
    recording, scene = job.recording, job.recording.scene
    _check_paths(job, [Path(path) for path in (outputs, weights, error_bars) if path], keep)
    with ExitStack() as stack:
        output_file = stack.enter_context(
            result_writer(outputs, job.shape, complex, recording=recording)
        )
        if error_bars:
            bar_file = stack.enter_context(
                result_writer(error_bars, job.shape, float, recording=recording, name="error_bar")
            )
        if weights:
            weight_file = stack.enter_context(
                result_writer(weights, job.weights_shape, complex, name="weights")
            )
        spool = stack.enter_context(tempfile.TemporaryFile()) if scene and scene.sources else None
        for chunk in job.chunks(progress):
            output_file.write(chunk.outputs)
            if error_bars and chunk.error_bars is not None:
                bar_file.write(chunk.error_bars)
            if spool:
                chunk.outputs.tofile(spool)
        if weights and job.weights is not None:
            weight_file.write(job.weights)
        if not (scene and spool):
            return None
        spool.flush()
        return SceneSinr(
            sinr.sensor_sinr(scene, job.spec),
            sinr.output_sinr(scene, job.spec, np.memmap(spool, complex, "r", shape=job.shape)),
            sinr.optimum_sinr(scene, job.spec),
        )


def spec_files(path: PathLike) -> list[Path]:
    """Return a valid spec file and the row files that it reads."""
    tables = parse_toml(read_text(path))["constraint"]
    rows = [Path(path).parent / table["row_file"] for table in tables if "row_file" in table]
    return [Path(path), *rows]


def _check_paths(job: Beamforming, paths: list[Path], keep: Sequence[PathLike]) -> None:
    for path in paths:
        check_result_path(path, job.recording)
        if path.exists() and any(path.samefile(each) for each in keep):
            raise InputError(f"{path} is an input, and would be overwritten. Give another name.")
    for first, second in itertools.combinations(paths, 2):
        if _identity(first) == _identity(second):
            raise InputError(
                f"two results would both be saved as {second}. Give each its own name."
            )


def _identity(path: Path) -> Path:
    paired = path.suffix.lower() in (".sigmf-meta", ".sigmf-data")
    return (path.with_suffix(".sigmf-meta") if paired else path).resolve()
