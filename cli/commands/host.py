"""`nullsteer host`: beamform a recording on a board, over its serial port."""

import argparse

from nullsteer.cli.inputs import open_data
from nullsteer.cli.stream_output import save_stream, stream_choices, stream_files
from nullsteer.sim.streaming.host import BoardBeamforming
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    recording = open_data(arguments, spec, stream_files(arguments))
    job = BoardBeamforming(
        spec,
        recording,
        arguments.port,
        baud=arguments.baud,
        timeout=arguments.timeout,
        check=arguments.check,
        **stream_choices(arguments),
    )
    save_stream(job, arguments, arguments.port)
    if arguments.check:
        print("Every bit matches the golden model.")
    return 0
