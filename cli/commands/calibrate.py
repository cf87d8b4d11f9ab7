"""`nullsteer calibrate`: a constraint row from a capture of one source."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from nullsteer.cli.options.data import add_data_arguments, open_data
from nullsteer.sim.analysis.calibration import Calibration, calibrate
from nullsteer.spec import load
from nullsteer.spec.row_file import check_row_path, write_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", type=Path, help="gives the sensors and channels")
    add_data_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="ROW", type=Path, required=True, help="a .npy, .csv or .txt file"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(arguments: argparse.Namespace) -> int:
    output = arguments.output
    check_row_path(output)
    spec = load(arguments.spec)
    recording = open_data(arguments, spec, [output])
    assert recording is not None
    found = calibrate(recording, spec, progress=True)
    write_rows(output, found.rows)
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(_as_json(found, output) if arguments.json else _summary(found, output))
    return 0


def _as_json(found: Calibration, output: Path) -> str:
    figures = {"dominance_db": found.dominance_db.tolist(), "share": found.share.tolist()}
    return json.dumps({"format": 1, "file": str(output), "snapshots": found.snapshots, **figures})


def _summary(found: Calibration, output: Path) -> str:
    lines = [
        f"Over {found.snapshots:,} snapshots, the source is {np.median(found.dominance_db):.1f} dB "
        f"above the next strongest, with {np.median(found.share):.1%} of the power."
    ]
    if len(found.rows) == 1:
        lines.append("sensor  gain (dB)  phase (degrees)")
        gains = 20 * np.log10(np.maximum(np.abs(found.rows[0]), 1e-9))
        phases = np.angle(found.rows[0], deg=True)
        lines += [f"{n:6}  {gains[n]:9.2f}  {phases[n]:15.1f}" for n in range(len(gains))]
    else:
        lines.append(
            f"Those are medians of {len(found.rows)} channels. The weakest is channel "
            f"{found.dominance_db.argmin()}, at {found.dominance_db.min():.1f} dB."
        )
    lines.append(f'Wrote {output}. In a [[constraint]] beside it, set row_file = "{output.name}".')
    return "\n".join(lines)
