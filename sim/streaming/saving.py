"""Streams a pass over a recording into its files: all of them, or none."""

from contextlib import ExitStack

import numpy as np

from nullsteer.common.files import PathLike
from nullsteer.common.scratch import scratch_file
from nullsteer.sim.recordings import result_writer
from nullsteer.sim.scenes.sinr_history import SceneSinr

from .beamforming import Beamforming, Observer


def save(
    job: Beamforming,
    outputs: PathLike | None,
    weights: PathLike | None = None,
    error_bars: PathLike | None = None,
    *,
    progress: bool = False,
    observer: Observer | None = None,
) -> SceneSinr | None:
    """Run the job into files, and measure a scene's SINR."""
    recording, scene = job.recording, job.recording.scene
    with ExitStack() as stack:
        if outputs is not None:
            output_file = stack.enter_context(
                result_writer(outputs, job.shape, job.spec.dtype, recording=recording)
            )
        if error_bars:
            bar_file = stack.enter_context(
                result_writer(error_bars, job.shape, float, recording=recording, name="error_bar")
            )
        if weights:
            weight_file = stack.enter_context(
                result_writer(weights, job.weights_shape, job.weights_dtype, name="weights")
            )
        spool = stack.enter_context(scratch_file()) if scene and scene.sources else None
        for chunk in job.chunks(progress, observer):
            if outputs is not None:
                output_file.write(chunk.outputs)
            if error_bars and chunk.error_bars is not None:
                bar_file.write(chunk.error_bars)
            if spool:
                spool.write(chunk.outputs.tobytes())
        if weights and job.weights is not None:
            weight_file.write(job.weights.reshape(job.weights_shape))
        if not (scene and spool):
            return None
        spool.flush()
        return SceneSinr.of(scene, job.spec, np.memmap(spool, job.spec.dtype, "r", shape=job.shape))
