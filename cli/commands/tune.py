"""`nullsteer tune`: the cheapest widths that meet an accuracy goal on some data."""

import argparse
from pathlib import Path

from nullsteer.analysis.tuning.segment import Measurement
from nullsteer.analysis.tuning.tuner import Tuning, tune
from nullsteer.analysis.tuning.width_search import used_widths
from nullsteer.cli.inputs import open_data
from nullsteer.common.files import write_text
from nullsteer.common.json_output import json_text
from nullsteer.common.progress import remark
from nullsteer.spec import Spec, dumps


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    recording = open_data(arguments, spec, [arguments.output])
    tuning = tune(
        spec,
        recording,
        rms_error=arguments.rms_error,
        sinr_loss=arguments.sinr_loss,
        target=arguments.target,
        spare_bits=arguments.spare_bits,
        progress=True,
    )
    write_text(arguments.output, f"# Widths tuned for {tuning.goal}.\n{dumps(tuning.spec)}")
    remark(warnings=tuning.warnings)
    print(json_text(tuning.as_json()) if arguments.json else _text(tuning, arguments.output))
    return 0


def _text(tuning: Tuning, output: Path) -> str:
    lines = [f"Goal: at most {tuning.goal}. Tried {tuning.designs_tried} designs.", ""]
    lines.append(f"  {'':<26}{'before':>9}{'after':>9}")
    for key, bits in used_widths(tuning.spec).items():
        lines.append(f"  {key:<26}{tuning.widths_before[key]:>9}{bits:>9}")
    for label, name in (("DSP", "dsp"), ("LUT", "lut"), ("state bits", "state_bits")):
        before, after = getattr(tuning.cost_before, name), getattr(tuning.cost, name)
        change = f"{after / before - 1:>+7.0%}" if before else ""
        lines.append(f"  {label + ', estimated':<26}{before:>9,}{after:>9,}{change}")
    lost = tuning.headroom_given_up
    return "\n".join(
        [
            *lines,
            "",
            _measured("Searched on", tuning.search, ""),
            _measured("Checked on", tuning.check, " unseen" * tuning.check_unseen),
            f"Headroom given up: {lost} bit{'s' * (lost > 1)} ({6 * lost} dB) of what the worst "
            "input needs.\nStronger signals than these can saturate the core, which sets its "
            "saturation flag."
            if lost
            else "No headroom was given up.",
            f"The costs are estimates. For exact counts, run: nullsteer synth {output} "
            f"--target {tuning.target}",
        ]
    )


def _measured(title: str, seen: Measurement, kind: str) -> str:
    loss = f"{'' if seen.sinr_measured else 'at most about '}{seen.sinr_loss:.2g} dB"
    return (
        f"{title} {seen.snapshots:,}{kind} snapshots: {seen.rms_error:.3g} LSB rms, "
        f"SINR loss {loss}, no saturation."
    )
