"""Synthesis: from the core's Verilog to a netlist, and Yosys's count of its cells."""

import json
from collections.abc import Iterable
from pathlib import Path

from .progress import Watcher
from .targets import Part, Target
from .tools import YOSYS

WHOLE = "core"


def _run(script: list[str], path: Path, activity: str, watch: Watcher) -> None:
    path.write_text("".join(f"{command}\n" for command in script))
    YOSYS.run(["-s", path.name], path.with_suffix(".log"), activity, watch)


def mapping(top: str, target: Target, part: Part) -> str:
    return target.script.format(options=f"{part.yosys_options} -top {top}".strip())


def _cells_by_type(path: Path) -> dict[str, int]:
    modules = json.loads(path.read_text())["modules"].values()
    return {cell: n for module in modules for cell, n in module["num_cells_by_type"].items()}


def map_core(
    folder: Path, top: str, command: str, kinds: Iterable[str], forms: Iterable[str], watch: Watcher
) -> dict[str, dict[str, int]]:
    """Synthesise core.v, and write the netlist in `forms`, of "il", "json" and "v".

    Return the number of cells of each type: in the `WHOLE` design, and roughly, going by the names
    that flattening leaves, in each kind of the array's cells.
    """
    selections = {WHOLE: top} | {kind: f"{top}/c:*.{kind}_*" for kind in kinds}
    writers = {
        "il": "write_rtlil -selected",
        "json": "write_json",
        # Single-bit wires and no aliases, as simulators are slow on wide ones. So this comes last.
        "v": "splitnets; opt_clean -purge; write_verilog -selected -noattr",
    }
    script = ["read_verilog core.v", command, "delete t:$scopeinfo"]
    script += [f"tee -q -o stat_{name}.json stat -json {each}" for name, each in selections.items()]
    script += [f"select {top}", *(f"{writers[form]} netlist.{form}" for form in forms)]
    _run(script, folder / "yosys.ys", "synthesising", watch)
    return {name: _cells_by_type(folder / f"stat_{name}.json") for name in selections}


def map_harness(folder: Path, core: str, command: str, watch: Watcher) -> None:
    """Write harness.json. The core joins it last, so that it is routed just as it was counted."""
    script = [
        "read_rtlil -lib netlist.il",
        "read_rtlil harness.il",
        command,
        f"delete ={core}",
        "read_rtlil netlist.il",
        "flatten -noscopeinfo",
        "write_json harness.json",
    ]
    _run(script, folder / "harness.ys", "adding the harness", watch)
