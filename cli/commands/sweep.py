"""`nullsteer sweep`: the resources of several variants of a design."""

import argparse

from nullsteer.cli.synth_output import check_synth_outputs, print_result
from nullsteer.common.progress import remark, say
from nullsteer.spec import Spec
from nullsteer.synth import formatting, sweep
from nullsteer.synth.sweeps.files import save_sweep, sweep_files


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    files = [] if arguments.output is None else sweep_files(arguments.output)
    check_synth_outputs(arguments, files)
    routing = arguments.seed, arguments.freq, arguments.speed
    remark(warnings=formatting.unrouted_warnings(arguments.pnr, *routing))
    options = ["sensors", "cells", "cycles", "jobs", "scheduler"]
    options += ["pnr", "part", "seed", "freq", "speed"]
    result = sweep(
        spec,
        arguments.target,
        **{option: getattr(arguments, option) for option in options},
        cache=arguments.cache,
        progress=True,
    )
    print_result(
        arguments, formatting.sweep_table(result), formatting.sweep_csv(result), result.as_json()
    )
    if arguments.output is not None:
        say(f"wrote {', '.join(save_sweep(result, arguments.output))} in {arguments.output}")
    failed = [point for point in result.points if point.error]
    for point in failed:
        say(f"nullsteer: {point}: {point.error}")
    return 1 if failed else 0
