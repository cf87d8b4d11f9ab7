"""`nullsteer calibrate`: a constraint row or the sensors' gains, from a capture of one source."""

import argparse
from pathlib import Path

import numpy as np

from nullsteer.analysis.calibration import Calibration, calibrate
from nullsteer.cli.inputs import open_data
from nullsteer.common.json_output import json_text
from nullsteer.common.progress import remark
from nullsteer.formats.rows import check_row_path, write_rows
from nullsteer.spec import InputError, Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    output = arguments.output
    check_row_path(output)
    if arguments.angle is None and arguments.elevation is not None:
        raise InputError("--elevation is only half of a direction. Give --angle too.")
    recording = open_data(arguments, spec, [output])
    found = calibrate(recording, spec, True, arguments.angle, arguments.elevation or 0.0)
    write_rows(output, found.rows)
    remark(warnings=found.warnings)
    if arguments.json:
        print(_as_json(found, output))
        return 0
    key, table = ("row", "a [[constraint]]") if arguments.angle is None else ("gains", "[array]")
    print(_summary(found, spec.channel_noun))
    print(
        f"Wrote {output}. To use it from a spec in the same folder, "
        f'set {key}_file = "{output.name}" in {table}.'
    )
    return 0


def _as_json(found: Calibration, output: Path) -> str:
    figures = {key: getattr(found, key) for key in ("snapshots", "dominance_db", "share")}
    return json_text({"file": output}, figures)


def _summary(found: Calibration, channel: str) -> str:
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
            f"These figures are medians over {len(found.rows)} {channel}s. The weakest is "
            f"{channel} {found.dominance_db.argmin()}, at {found.dominance_db.min():.1f} dB."
        )
    return "\n".join(lines)
