"""Streams a pass over a recording into its files: all of them, or none."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Reals
from nullsteer.common.files import PathLike
from nullsteer.sim import sinr
from nullsteer.sim.recordings import result_writer

from .beamforming import Beamforming


@dataclass(frozen=True, eq=False)
class SceneSinr:
    """In dB: at one sensor, and for each beam in the outputs and with the best weights."""

    before: float
    after: Reals
    optimum: Reals


def save(
    job: Beamforming,
    outputs: PathLike,
    weights: PathLike | None = None,
    error_bars: PathLike | None = None,
    *,
    progress: bool = False,
) -> SceneSinr | None:
    """Run the job into files, and measure a scene's SINR."""
    recording, scene = job.recording, job.recording.scene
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
