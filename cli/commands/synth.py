"""`nullsteer synth`: the resources and the clock frequency of one design."""

import argparse

from nullsteer.cli.synth_output import check_synth_outputs, print_result
from nullsteer.common.progress import Progress, remark, say
from nullsteer.spec import Spec
from nullsteer.synth import formatting
from nullsteer.synth.cell_advice import dsp_saving
from nullsteer.synth.fit_search import NOTHING_FITS, find_remedies
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow, kept_files
from nullsteer.synth.synthesis import measure


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    routing = arguments.seed, arguments.freq, arguments.speed
    flow = Flow.of(arguments.target, arguments.pnr, arguments.part, *routing)
    kept = [] if arguments.keep is None else kept_files(spec, arguments.keep)
    check_synth_outputs(arguments, kept)
    remark(warnings=formatting.unrouted_warnings(arguments.pnr, *routing))
    cache, watch = Cache(arguments.cache), Progress()
    result = measure(spec, flow, cache, watch, arguments.keep)
    print_result(
        arguments,
        formatting.synthesis_table(result),
        formatting.synthesis_csv(result),
        result.as_json(),
    )
    if saving := dsp_saving(spec, result.dsp, flow.target):
        remark(notes=[str(saving)])
    if result.fits:
        return 0
    say(f"nullsteer: {formatting.overflow_message(result)}")
    if arguments.find_remedies:
        say("\n".join(map(str, find_remedies(spec, result, flow, cache, watch))) or NOTHING_FITS)
    return 1
