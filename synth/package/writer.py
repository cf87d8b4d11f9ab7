"""Writes a core's package."""

from pathlib import Path

from nullsteer.common import values
from nullsteer.common.files import PathLike, new_files
from nullsteer.common.outputs import check_outputs, check_unedited, manifest_text
from nullsteer.common.progress import STAGE_SECONDS, Progress
from nullsteer.spec import InputError, Spec
from nullsteer.spec.options import DEFAULT_CLOCK_MHZ

_CLOCK_RANGE_MHZ = 0.001, 2000

# What follows the core's name in each file that comes from a template.
_TEMPLATES = {
    "_datasheet.md": "{architecture}.md",
    "_tb.v": "testbench.v",
    ".core": "fusesoc.core",
    ".h": "header.h",
    ".vlt": "waivers.vlt",
    ".xdc": "clock.sdc",
    ".sdc": "clock.sdc",
    ".lpf": "clock.lpf",
}
_TOOL_TEMPLATES = {
    "_component.xml": "component.xml",
    "_hw.tcl": "platform_designer.tcl",
    "_vivado_ip.tcl": "vivado_ip.tcl",
    "_vivado_ooc.tcl": "vivado_ooc.tcl",
    "_litex.py": "litex.py",
    "_ecp5_build.py": "ecp5_build.py",
    "_ecp5_floorplan.py": "ecp5_floorplan.py",
}


def generate(
    spec: Spec,
    folder: PathLike,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    *,
    force: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Write the core and its package into `folder`, all or nothing, and return the files.

    `clock_mhz` goes into the clock constraints and the datasheet; the core does not depend on it.
    A file that has been edited, or that nullsteer did not write, is replaced only with `force`.
    `progress` prints the stages of long work to standard error.
    """
    slowest, fastest = _CLOCK_RANGE_MHZ
    if not slowest <= values.real("the clock rate", clock_mhz) <= fastest:
        raise InputError(
            f"a clock of {clock_mhz:g} MHz is out of range. "
            f"Give the rate in MHz, from {slowest} to {fastest}."
        )
    files = package_files(spec, folder)
    check_outputs(files)
    record, spared = files[1], [] if force else files
    check_unedited(spared, record)

    from .manifest import manifest  # slow to import, as are those of `_texts`

    with new_files(folder) as scratch:
        for end, text in _texts(spec, float(clock_mhz), Progress(progress)).items():
            (scratch / (spec.name + end)).write_text(text, encoding="utf-8", newline="\n")
        text = manifest_text(manifest(spec, float(clock_mhz)), list(scratch.iterdir()), record)
        (scratch / record.name).write_text(text, encoding="utf-8", newline="\n")
        check_unedited(spared, record)  # again, as the work can take minutes
    return files


def package_files(spec: Spec, folder: PathLike) -> list[Path]:
    ends = [".v", ".json", *_TEMPLATES, "_stimulus.hex", "_expected.hex"]
    # Programs rely on the order, so new files go at the end.
    ends += [*["_writes.hex"] * spec.steerable, *_TOOL_TEMPLATES, "_harness.v"]
    return [Path(folder, spec.name + end) for end in ends]


def _texts(spec: Spec, clock_mhz: float, watch: Progress) -> dict[str, str]:
    # These are slow to import, and whoever only counts resources needs none of them.
    from nullsteer.hdl.export.verilog import emit
    from nullsteer.synth.flow.harness import harness_verilog

    from .open_flow import flow_context
    from .rendering import render
    from .vectors import vectors_of

    with watch.during("computing the testbench's vectors", STAGE_SECONDS):
        vectors = vectors_of(spec)
    with watch.during("generating Verilog", STAGE_SECONDS):
        flow = flow_context(spec)
        texts = {".v": emit(spec), "_harness.v": harness_verilog(spec)}
    for end, template in (_TEMPLATES | _TOOL_TEMPLATES).items():
        texts[end] = render(template, spec, clock_mhz=clock_mhz, vectors=vectors, **flow)
    texts |= {"_stimulus.hex": vectors.stimulus, "_expected.hex": vectors.expected}
    return texts | ({"_writes.hex": vectors.writes} if spec.steerable else {})
