"""`nullsteer calibrate`: a constraint row from a capture of one source."""

import argparse
from pathlib import Path

import numpy as np

from nullsteer.analysis.calibration import Calibration, calibrate
from nullsteer.cli.inputs import open_data
from nullsteer.common.json_output import json_text
from nullsteer.common.progress import remark
from nullsteer.formats.rows import check_row_path, write_rows
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    output = arguments.output
    check_row_path(output)
    recording = open_data(arguments, spec, [output])
    found = calibrate(recording, spec, progress=True)
    write_rows(output, found.rows)
    remark(warnings=found.warnings)
    print(_as_json(found, output) if arguments.json else _summary(found, output))
    return 0


def _as_json(found: Calibration, output: Path) -> str:
    figures = {key: getattr(found, key) for key in ("snapshots", "dominance_db", "share")}
    return json_text({"file": output}, figures)


def _summary(found: Calibration, output: Path) -> str:
    lines = [
        f"Over {found.snapshots:,} snapshots, the source is {np.median(found.dominance_db):.1f} dB "
        f"above the next strongest signal, and has {np.median(found.share):.1%} of the power."
    ]
    if len(found.rows) == 1:
        lines.append("sensor  gain (dB)  phase (degrees)")
        gains = 20 * np.log10(np.maximum(np.abs(found.rows[0]), 1e-9))
        phases = np.angle(found.rows[0], deg=True)
        lines += [f"{n:6}  {gains[n]:9.2f}  {phases[n]:15.1f}" for n in range(len(gains))]
    else:
        lines.append(
            f"These figures are medians over {len(found.rows)} channels. The weakest is channel "
            f"{found.dominance_db.argmin()}, at {found.dominance_db.min():.1f} dB."
        )
    lines.append(
        f"Wrote {output}. To use it from a spec in the same folder, "
        f'set row_file = "{output.name}" in a [[constraint]].'
    )
    return "\n".join(lines)
