"""Synthesises and routes an ECP5 design with the scripts that the core's package ships."""

import json
import re
import shlex
import sys
from collections import Counter
from pathlib import Path

from nullsteer.common.progress import Progress
from nullsteer.common.scratch import scratch_folder
from nullsteer.hdl.export.verilog import emit
from nullsteer.spec import Spec
from nullsteer.spec.targets.ecp5 import ECP5
from nullsteer.spec.targets.target import Part
from nullsteer.synth.flow import nextpnr
from nullsteer.synth.flow.tools import YOSYS, failure, run_polling
from nullsteer.synth.package.open_flow import flow_context
from nullsteer.synth.package.rendering import render

_SHARED_OPTIONS = ("--package", "--speed", "--lpf", "--seed", "--freq")


def run_script(
    spec: Spec, folder: Path, top: str, part: Part, routing: list[str], watch: Progress
) -> dict[str, int]:
    """Build TOP.il, which has a `PackagedCore`, and return its number of cells of each type.

    `routing` is the nextpnr command of the board's platform, which describes the device.
    """
    (folder / f"{spec.name}.v").write_text(emit(spec), encoding="utf-8")
    for script in ("ecp5_build.py", "ecp5_floorplan.py"):
        text = render(script, spec, **flow_context(spec))
        (folder / f"{spec.name}_{script}").write_text(text, encoding="utf-8")
    size = next(match[1] for word in routing if (match := re.fullmatch(r"--(\d+)k", word)))
    command = [sys.executable, "-E", f"{spec.name}_ecp5_build.py", f"{top}.il", "--top", top]
    command += ["--size", size, "--output", "."]
    for option in _SHARED_OPTIONS:
        command += [option, routing[routing.index(option) + 1]]
    router, log = nextpnr.tool(ECP5), folder / nextpnr.LOG
    for tool in (YOSYS, router):
        tool.warm(watch)
    with scratch_folder() as scratch:
        printed = scratch / "printed"
        status = run_polling(
            command,
            folder,
            printed,
            lambda: watch("placing and routing" if log.exists() else "synthesizing"),
            YOSYS=shlex.join(YOSYS.command),
            NEXTPNR_ECP5=shlex.join(router.command),
        )
        if status and not log.exists():
            raise failure(YOSYS.name, status, folder / "yosys.log", printed)
        # The script also fails for a slow clock, but then there is a report, which says more.
        if status and not (folder / nextpnr.REPORT).exists():
            raise nextpnr.explained(failure(router.name, status, log, printed), part, folder)
    cells = json.loads((folder / f"{top}.json").read_text())["modules"][top]["cells"]
    return Counter(cell["type"] for cell in cells.values())
