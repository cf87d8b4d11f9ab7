"""`nullsteer run`: beamform a recording or a scene."""

import argparse

from nullsteer.cli.inputs import open_data
from nullsteer.cli.stream_output import save_stream, stream_choices, stream_files
from nullsteer.sim.streaming.beamforming import Beamforming
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    recording = open_data(arguments, spec, stream_files(arguments))
    job = Beamforming(spec, recording, arguments.engine, **stream_choices(arguments))
    save_stream(job, arguments, arguments.engine)
    return 0
