"""`nullsteer report`: one self-contained HTML page of plots and tables."""

import argparse

from nullsteer.analysis.default_scene import default_scene
from nullsteer.analysis.performance import measure_performance
from nullsteer.cli.inputs import open_playback
from nullsteer.cli.report.page import render
from nullsteer.cli.stream_output import stream_choices, stream_files
from nullsteer.common import values
from nullsteer.common.files import new_file
from nullsteer.common.progress import Progress, remark, say
from nullsteer.hdl.beamformer import core_timing
from nullsteer.sim.streaming.beamforming import Beamforming
from nullsteer.sim.streaming.saving import save
from nullsteer.spec import InputError, Spec
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow
from nullsteer.synth.formatting import overflow_message, unrouted_warnings
from nullsteer.synth.synthesis import measure


def _flow(arguments: argparse.Namespace) -> Flow | None:
    if arguments.target:
        routing = 1, None, arguments.speed
        remark(warnings=unrouted_warnings(arguments.pnr, *routing))
        return Flow.of(arguments.target, arguments.pnr, arguments.part, *routing)
    if arguments.pnr or arguments.part or arguments.speed is not None:
        raise InputError("--pnr, --part and --speed need an FPGA family. Give --target too.")
    return None


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    output, flow = arguments.output, _flow(arguments)
    core_timing(spec)  # a budget that cannot be met is refused before the long work
    for beam in arguments.beam or ():
        values.whole("--beam", beam, 0, spec.beams - 1)
    if arguments.channel is not None:
        values.whole("--channel", arguments.channel, 0, spec.channels - 1)
    # `-o *.wav`, or a name left out, would otherwise replace a recording.
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} is not an HTML file name. End it with .html.")
    files, scene = stream_files(arguments), None if arguments.data else default_scene(spec)
    playback = open_playback(arguments, spec, [output, *files], scene)
    job = Beamforming(playback, **stream_choices(arguments)) if files else None
    with new_file(output) as scratch:
        found = measure_performance(playback, progress=True)
        remark(warnings=found.warnings)
        resources = measure(spec, flow, Cache(True), Progress()) if flow else None
        scratch.write_bytes(render(found, resources, arguments.beam, arguments.channel))
        if job:
            save(job, None, arguments.weights, arguments.error_bar, progress=True)
    print(f"Wrote {', '.join(map(str, [output, *files]))}.")
    if resources and not resources.fits:
        say(f"nullsteer: {overflow_message(resources)}")
        return 1
    return 0
