"""`nullsteer host`: beamform a recording on a board, over its serial port."""

import argparse

from nullsteer.cli.inputs import open_playback
from nullsteer.cli.stream_output import save_stream, stream_choices, stream_files, stream_summary
from nullsteer.sim.streaming.host import BoardBeamforming
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    job = BoardBeamforming(
        open_playback(arguments, spec, stream_files(arguments, arguments.output)),
        arguments.port,
        baud=arguments.baud,
        timeout=arguments.timeout,
        check=arguments.check,
        **stream_choices(arguments),
    )
    sinr, _ = save_stream(job, arguments)
    print(stream_summary(job, arguments, arguments.port, sinr))
    if arguments.check:
        print("Every bit matches the golden model.")
    return 0
