"""`nullsteer sweep`."""

import argparse
import re

from nullsteer.cli.options.synthesis import add_synth_options, check_synth_outputs, put_out
from nullsteer.common.progress import say
from nullsteer.spec import load
from nullsteer.synth import sweep, tables
from nullsteer.synth.sweeps.files import save_sweep, sweep_files


def _words(text: str) -> list[str]:
    return re.findall(r"[^,\s]+", text)


def _numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in _words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a list of whole numbers. Write it as 4,8,16."
        ) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_synth_options(parser)
    add = parser.add_argument
    add("--sensors", type=_numbers, metavar="LIST", help="array sizes, such as 4,8,16")
    add("--cells", type=_words, metavar="LIST", help="kinds of cell: multiplier,cordic")
    add("--cycles", type=_numbers, metavar="LIST", help="budgets of clocks a snapshot")
    add("-o", "--output", metavar="DIR", help="write JSON, CSV and plots here")
    where = parser.add_mutually_exclusive_group().add_argument
    where("-j", "--jobs", type=int, metavar="N", help="points at once (default: cores, up to 4)")
    where("--scheduler", metavar="ADDRESS", help="run the points on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    files = [] if arguments.output is None else sweep_files(arguments.output)
    check_synth_outputs(arguments, files)
    options = ("sensors", "cells", "cycles", "pnr", "part", "seed", "freq", "jobs", "scheduler")
    result = sweep(
        spec,
        arguments.target,
        **{option: getattr(arguments, option) for option in options},
        cache=arguments.cache,
        progress=True,
    )
    put_out(arguments, tables.sweep_table(result), tables.sweep_csv(result), result.as_json())
    if arguments.output is not None:
        say(f"wrote {', '.join(save_sweep(result, arguments.output))} in {arguments.output}")
    failed = [point for point in result.points if point.error]
    for point in failed:
        say(f"nullsteer: {point}: {point.error}")
    return 1 if failed else 0
