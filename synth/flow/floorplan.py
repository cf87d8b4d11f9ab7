"""Places the DSP blocks before nextpnr places the rest.

Left alone, nextpnr scatters a cell's multipliers across the part, and the one in the recursion
ends up far from its adder. Laid out in the order in which data reaches them, they anchor the logic.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from nullsteer.spec.targets.target import Part, Target


def place_dsps(path: Path, top: str, target: Target, part: Part, order: Sequence[str]) -> None:
    """Pin each DSP block of a JSON netlist to a site. `order` names the array's physical cells."""
    if not part.dsp_sites:
        return
    netlist = json.loads(path.read_text())
    rank = {name: index for index, name in enumerate(order)}

    def place_in_flow(name: str) -> tuple[int, str]:
        instances = re.findall(r"\w+(?=\.)", name)  # flattening leaves the path in the name
        return next((rank[each] for each in instances if each in rank), 0), name

    cells = netlist["modules"][top]["cells"]
    types = {kind for kind, cost in target.costs.items() if "dsp" in cost}
    blocks = sorted((name for name in cells if cells[name]["type"] in types), key=place_in_flow)
    # Empty sites ease the routing of a full part. In an emptier one they only lengthen the wires.
    stride = len(part.dsp_sites) / len(blocks) if 2 * len(blocks) > len(part.dsp_sites) else 1
    for index, name in enumerate(blocks):
        cells[name]["attributes"]["BEL"] = part.dsp_sites[int(index * stride)]
    path.write_text(json.dumps(netlist))
