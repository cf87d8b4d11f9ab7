"""`nullsteer generate`: the Verilog core and its package."""

import argparse

from nullsteer.cli.inputs import guard_outputs
from nullsteer.spec import Spec
from nullsteer.synth.package.writer import generate, package_files


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    guard_outputs(arguments, package_files(spec, arguments.output))
    folder, clock_mhz = arguments.output, arguments.clock_mhz
    for path in generate(spec, folder, clock_mhz, force=arguments.force, progress=True):
        print(path)
    return 0
