"""`nullsteer run`: beamform a recording or a scene."""

import argparse

from nullsteer.analysis.assessment.verdict import Verdict, noise_gains_db
from nullsteer.cli.inputs import open_playback
from nullsteer.cli.stream_output import save_stream, stream_choices, stream_files, stream_summary
from nullsteer.common.json_output import coded, json_text
from nullsteer.sim.scenes.sinr_history import SceneSinr
from nullsteer.sim.streaming.beamforming import Beamforming
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    playback = open_playback(arguments, spec, stream_files(arguments, arguments.output))
    choices = stream_choices(arguments) | {"noise_gain": arguments.json}
    job = Beamforming(playback, arguments.engine, **choices)
    sinr, verdict = save_stream(job, arguments)
    if arguments.json:
        print(_as_json(job, arguments, sinr, verdict))
    else:
        print(stream_summary(job, arguments, arguments.engine, sinr))
    return 0


def _as_json(
    job: Beamforming, arguments: argparse.Namespace, sinr: SceneSinr | None, verdict: Verdict | None
) -> str:
    assert job.weights is not None
    gains = noise_gains_db(job.spec, job.weights)
    beams = [{"noise_gain_db": gain, "outcome": "unknown", "advice": []} for gain in gains]
    if verdict:
        verdict = verdict.with_sinr(sinr) if sinr else verdict
        for beam, found in zip(beams, verdict.beams, strict=True):
            beam |= vars(found) | {"advice": coded(found.advice)}
    return json_text(
        {
            "engine": arguments.engine,
            "snapshots": len(job.recording),
            "blanked": job.blanked,
            "scale": job.recording.scale,
            "files": {key: getattr(arguments, key) for key in ("output", "weights", "error_bar")},
            "noise_gain_db": gains.max(),
            "beams": beams,
            "warnings": coded(job.playback.input_warnings + job.warnings),
        }
    )
