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
    """Place every DSP block of a design in which only the core has any."""
    if part.dsp_sites:
        pin_blocks(path, top, target.dsp_cells, part.dsp_sites, order, alone=True)


# Each package has a copy of this function, so it may use only the imports in that template.
def pin_blocks(
    path: Path,
    top: str,
    types: Sequence[str],
    sites: Sequence[str],
    order: Sequence[str],
    alone: bool = False,
) -> int:
    """Pin each DSP block of the cores in a JSON netlist to a site, and return their number.

    `order` names a core's physical cells. Unless it is `alone`, blocks outside it are left.
    """
    netlist = json.loads(path.read_text())
    cells = netlist["modules"][top]["cells"]
    blocks = {name: cells[name]["attributes"] for name in cells if cells[name]["type"] in types}
    taken = {attributes.get("BEL") for attributes in blocks.values()}
    free = [site for site in sites if site not in taken]
    place = {cell: index for index, cell in enumerate(order)}
    # Flattening leaves the path in each name: the core's instance, then `core`, then the cell.
    rank = {
        name: next((place[each] for each in re.findall(r"\w+(?=\.)", name) if each in place), None)
        for name in blocks
    }
    cores = {name.rpartition("core.")[0] + "core." for name in blocks if rank[name] is not None}
    own = sorted(
        (core, rank[name] is not None, rank[name] or 0, name)  # a solver and a trainer come first
        for core in ([""] if alone else cores)
        for name in blocks
        if name.startswith(core) and "BEL" not in blocks[name]
    )
    if len(own) > len(free):
        return 0  # nextpnr reports the shortage
    # Empty sites ease the routing of a full part. In an emptier one they only lengthen the wires.
    stride = len(free) / len(own) if 2 * len(own) > len(free) else 1
    for index, (*_, name) in enumerate(own):
        blocks[name]["BEL"] = free[int(index * stride)]
    path.write_text(json.dumps(netlist))
    return len(own)
