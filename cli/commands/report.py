"""`nullsteer report`: one self-contained HTML page of plots and tables."""

import argparse
import sys
from pathlib import Path

from nullsteer.cli.options.data import add_data_arguments, open_data
from nullsteer.cli.report.page import BEAMS_SHOWN, render
from nullsteer.common import values
from nullsteer.common.files import new_file
from nullsteer.common.progress import Progress
from nullsteer.hdl.beamformer import core_timing
from nullsteer.sim.analysis.performance import survey
from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.sim.scenes.default_scene import suited_scene
from nullsteer.spec import InputError, load
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow
from nullsteer.synth.synthesis import measure
from nullsteer.synth.tables import overflow_message
from nullsteer.synth.targets import TARGETS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.epilog = "Without DATA, the report is of a built-in jamming scene that suits the spec."
    add("spec", metavar="SPEC", help="the spec file")
    add_data_arguments(parser, required=False)
    add("-o", "--output", metavar="FILE.html", type=Path, required=True, help="the page to write")
    add(
        "--beam",
        metavar="N",
        type=int,
        action="append",
        help=f"a beam to plot, from 0; may be repeated (default: the first {BEAMS_SHOWN})",
    )
    add(
        "--channel",
        metavar="N",
        type=int,
        help="the channel whose pattern is drawn, from 0 (default: where the power falls most)",
    )
    add("--target", choices=TARGETS, help="add the resources on this FPGA family")
    add("--part", help="the part to fit, as for synth")
    add("--pnr", action="store_true", help="place and route, to add the clock rate")


def _flow(arguments: argparse.Namespace) -> Flow | None:
    if arguments.target:
        return Flow.of(arguments.target, arguments.pnr, arguments.part, 1, None)
    if arguments.pnr or arguments.part:
        raise InputError("--pnr and --part need an FPGA family. Give --target too.")
    return None


def run(arguments: argparse.Namespace) -> int:
    spec, output, flow = load(arguments.spec), arguments.output, _flow(arguments)
    core_timing(spec)  # a budget that cannot be met is refused before the long work
    for beam in arguments.beam or ():
        values.whole("--beam", beam, 0, spec.beams - 1)
    if arguments.channel is not None:
        values.whole("--channel", arguments.channel, 0, spec.channels - 1)
    # `-o *.wav`, or a name left out, would otherwise replace a recording.
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} is not the name of a web page. End it with .html.")
    recording = open_data(arguments, spec, [output])
    if recording is None:
        options = ReadOptions(**{name: getattr(arguments, name) for name in vars(ReadOptions())})
        recording = open_recording(suited_scene(spec), spec, options)

    with new_file(output) as scratch:
        found = survey(spec, recording, progress=True)
        for warning in found.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        resources = measure(spec, flow, Cache(True), Progress()) if flow else None
        scratch.write_bytes(render(found, resources, arguments.beam, arguments.channel))
    print(f"Wrote {output}.")
    if resources and not resources.fits:
        print(f"nullsteer: {overflow_message(resources)}", file=sys.stderr)
        return 1
    return 0
