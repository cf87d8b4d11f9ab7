import json
import re

import pytest

from nullsteer.common.progress import Progress
from nullsteer.spec.targets import TARGETS
from nullsteer.synth.flow.floorplan import pin_blocks, place_dsps
from nullsteer.synth.flow.job import Flow, Job
from support import line_spec

ECP5 = TARGETS["ecp5"]
LARGEST = ECP5.part("85F")


def sites_after_placing(path, top, order, part=LARGEST):
    """Map each placed cell to its site's index along the part's rows."""
    place_dsps(path, top, ECP5, part, order)
    return sites_in(path, top)


def sites_in(path, top):
    cells = json.loads(path.read_text())["modules"][top]["cells"]
    placed = {name: cell["attributes"].get("BEL") for name, cell in cells.items()}
    return {name: LARGEST.dsp_sites.index(site) for name, site in placed.items() if site}


def netlist(folder, types):
    cells = {name: {"type": kind, "attributes": {}} for name, kind in types.items()}
    (folder / "top.json").write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    return folder / "top.json"


def test_blocks_follow_the_data_and_nothing_else_is_placed(tmp_path):
    names = ["core.array.a_cell_10.x", "core.array.b_cell_0.x", "core.array.a_cell_1.x"]
    path = netlist(tmp_path, dict.fromkeys(names, "MULT18X18D") | {"core.lut": "LUT4"})
    sites = sites_after_placing(path, "top", ["a_cell_1", "b_cell_0", "a_cell_10"])
    assert sites == dict(zip(names, (2, 1, 0), strict=True))


@pytest.mark.parametrize("count", [79, 115, LARGEST.dsp])
def test_no_two_blocks_share_a_site(count, tmp_path):
    path = netlist(tmp_path, {f"block_{n}": "MULT18X18D" for n in range(count)})
    assert len(set(sites_after_placing(path, "top", []).values())) == count


def test_in_a_larger_design_each_core_stays_together_and_other_blocks_are_left(tmp_path):
    inside = ["core.solver.x", "core.filter.b.x", "core.filter.a.x"]
    names = [f"{instance}.{name}" for instance in ("left", "right") for name in inside]
    path = netlist(tmp_path, dict.fromkeys([*names, "mixer.x", "fft.core.x"], "MULT18X18D"))
    assert pin_blocks(path, "top", ECP5.dsp_cells, LARGEST.dsp_sites, ["a", "b"]) == 6
    assert sites_in(path, "top") == dict(zip(names, (0, 2, 1, 3, 5, 4), strict=True))


def test_a_part_without_a_site_list_is_left_to_nextpnr(tmp_path):
    path = netlist(tmp_path, {"block": "MULT18X18D"})
    assert sites_after_placing(path, "top", [], ECP5.part("25F")) == {}


@pytest.mark.slow
def test_each_block_of_a_real_core_is_placed_with_its_cell(tmp_path):
    spec = line_spec(2, input_bits=8, cycles_per_snapshot=2)
    job = Job.of(spec, Flow(ECP5, LARGEST))
    results, order = job.run(tmp_path, Progress(False), keep=True), list(job.units)
    sites = sites_after_placing(tmp_path / "netlist.json", spec.name, order)
    assert len(sites) == results.counts(ECP5)["dsp"] > 10
    owners = [re.search(r"array\.(\w+)\.", name)[1] for name in sorted(sites, key=sites.get)]
    assert owners == sorted(owners, key=order.index) and len(set(owners)) > 3
