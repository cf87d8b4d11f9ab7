"""`nullsteer synth`."""

import argparse

from nullsteer.cli.options.synthesis import add_synth_options, check_synth_outputs, put_out
from nullsteer.common.progress import Progress, say
from nullsteer.spec import load
from nullsteer.synth import tables
from nullsteer.synth.fit_search import NOTHING_FITS, advise
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow, kept_files
from nullsteer.synth.synthesis import measure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_synth_options(parser)
    parser.add_argument("--keep", metavar="DIR", help="leave the logs, scripts and netlists here")
    parser.add_argument(
        "--no-advice",
        dest="advice",
        action="store_false",
        help="when the design does not fit, do not look for one that does",
    )


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    flow = Flow.of(arguments.target, arguments.pnr, arguments.part, arguments.seed, arguments.freq)
    kept = [] if arguments.keep is None else kept_files(spec, arguments.keep)
    check_synth_outputs(arguments, kept)
    cache, watch = Cache(arguments.cache), Progress()
    result = measure(spec, flow, cache, watch, arguments.keep)
    put_out(
        arguments, tables.synthesis_table(result), tables.synthesis_csv(result), result.as_json()
    )
    if result.fits:
        return 0
    say(f"nullsteer: {tables.overflow_message(result)}")
    if arguments.advice:
        say("\n".join(map(str, advise(spec, result, flow, cache, watch))) or NOTHING_FITS)
    return 1
