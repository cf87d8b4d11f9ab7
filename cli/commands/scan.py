"""`nullsteer scan`: the directions and powers of the sources in a recording."""

import argparse
from typing import Any

from nullsteer.analysis.assessment.directions import Scan, scan
from nullsteer.analysis.assessment.sky import Place
from nullsteer.analysis.beam_patterns import is_line
from nullsteer.cli.inputs import open_data
from nullsteer.common.json_output import coded, json_text
from nullsteer.common.progress import remark
from nullsteer.spec import Spec
from nullsteer.spec.plausibility import geometry_warnings


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    recording = open_data(arguments, spec)
    band: Any = None if arguments.band is None else arguments.band.split(":")
    found = scan(spec, recording, band=band, progress=True)
    said = geometry_warnings(spec) + recording.warnings
    remark(notes=found.notes, warnings=[each for each in found.warnings if each not in said])
    if arguments.json:
        print(json_text(found, {"warnings": coded(found.warnings)}))
    else:
        print(_table(found, is_line(spec)))
    return 0


def _table(found: Scan, line: bool) -> str:
    def angles(place: Place) -> list[float]:
        return [round(each, 1) + 0 for each in place[: 1 if line else 2]]

    count = len(found.directions)
    lines = [
        f"{count or 'No'} source{'s' * (count != 1)} in {found.snapshots:,} snapshots. "
        f"The noise is at {found.noise_dbfs:.1f} dBFS."
    ]
    if count:
        lines.append(f" angle{'' if line else '  elevation'}  dB above noise    dBFS    fit")
    for each in found.directions:
        angle, *elevation = angles(each.place)
        aliases = " or ".join("/".join(map(str, angles(place))) for place in each.aliases)
        lines.append(
            f"{angle:6.1f}{''.join(f'{value:11.1f}' for value in elevation)}{each.power_db:16.1f}"
            f"{each.power_dbfs:8.1f}{each.fit:7.3f}{f'  or at {aliases}' * bool(aliases)}"
        )
    return "\n".join(lines)
