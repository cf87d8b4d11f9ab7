"""`nullsteer analyze`: the paper's bounds and estimate, and what limits the accuracy."""

import argparse
import math
import textwrap
from collections import Counter

from nullsteer.analysis.error_budget import Analysis, BeamAnalysis, analyze
from nullsteer.cli.inputs import open_data
from nullsteer.common.json_output import json_text
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    data = open_data(arguments, spec)
    analysis = analyze(spec, data, precision=arguments.precision, progress=True)
    print(json_text(analysis.as_json()) if arguments.json else _text(analysis, spec.channel_noun))
    return 0


def _text(analysis: Analysis, channel: str) -> str:
    def place(beam: BeamAnalysis) -> str:
        return f"{channel} {beam.channel}, beam {beam.beam}"

    last, worst, several = analysis.last, analysis.worst, len(analysis.beams) > 1
    lines = [
        f"After snapshot {last.snapshots}{f' of {place(last)}' if several else ''}:",
        f"  {'residual':<42}{last.residual if last.residual.imag else last.residual.real:.9g}",
        _line("norm of the weights", last.weight_norm),
        _line("condition number of the data, C", last.condition),
        _line("condition number of the constraints, S~", last.condition_constraints),
        f"Errors in {analysis.precision} precision (epsilon {analysis.epsilon:.3g}):",
        _line("relative bound on the weights (3.6)", last.bound_weights),
        _line("relative bound on all residuals (3.7)", last.bound_residual_vector),
        _line("bound on the last residual (3.8)", last.bound_residual),
        _line("estimate for the last residual", last.estimate),
        f"Errors in the core, rms ({analysis.word_bits}-bit words, LSB {analysis.scale:.4g}):",
        _line("from rounding the inputs", last.input_error),
        _line("from its arithmetic", last.core_error),
        "",
    ]
    verdict = f"Limited by the {worst.limit}. {worst.explanation}"
    if several:
        counts = Counter(each.limit for each in analysis.beams)
        tally = ", ".join(f"the {limit} in {count}" for limit, count in counts.most_common())
        lines.append(f"Of {len(analysis.beams)} outputs, the limit is {tally}.")
        verdict = f"The worst is {place(worst)}. {verdict}"
    return "\n".join([*lines, textwrap.fill(verdict, 100)])


def _line(label: str, value: float) -> str:
    return f"  {label:<42}{f'{value:.3g}' if math.isfinite(value) else 'unbounded'}"
