"""Synthesis: from the core's Verilog to a netlist, and Yosys's count of its cells."""

import json
from pathlib import Path

from .harness import harness_name
from .targets import Part, Target
from .tools import YOSYS, Watcher


def _run(script: list[str], path: Path, activity: str, watch: Watcher) -> None:
    path.write_text("".join(f"{command}\n" for command in script))
    YOSYS.run(["-s", path.name], path.with_suffix(".log"), activity, watch)


def _mapping(top: str, target: Target, part: Part) -> str:
    return f"{target.script} {part.yosys_options} -top {top}"


def map_core(
    folder: Path, name: str, target: Target, part: Part, netlists: bool, watch: Watcher
) -> dict[str, int]:
    """Synthesise core.v, and return the number of cells of each type."""
    script = ["read_verilog core.v", _mapping(name, target, part)]
    script += ["delete t:$scopeinfo", "tee -q -o stat.json stat -json"]
    if netlists:
        script += [f"select {name}", "write_rtlil -selected netlist.il"]
        script += ["write_verilog -selected -noattr netlist.v"]
    _run(script, folder / "yosys.ys", "synthesising", watch)
    statistics = json.loads((folder / "stat.json").read_text())
    return dict(statistics["modules"][f"\\{name}"]["num_cells_by_type"])


def map_harness(folder: Path, name: str, target: Target, part: Part, watch: Watcher) -> None:
    """Write harness.json. The core joins it last, so that it is routed just as it was counted."""
    script = [
        "read_rtlil -lib netlist.il",
        "read_rtlil harness.il",
        _mapping(harness_name(name), target, part),
        f"delete ={name}",
        "read_rtlil netlist.il",
        "flatten -noscopeinfo",
        "write_json harness.json",
    ]
    _run(script, folder / "harness.ys", "adding the harness", watch)
