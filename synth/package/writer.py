"""Writes a core's package."""

import json
from pathlib import Path

from nullsteer.spec import InputError, Spec, values
from nullsteer.spec.files import PathLike, new_files

DEFAULT_CLOCK_MHZ = 100.0
_CLOCK_RANGE_MHZ = 0.001, 2000

# What follows the core's name in each file that comes from a template.
_TEMPLATES = {
    "_datasheet.md": "datasheet.md",
    "_tb.v": "testbench.v",
    ".core": "fusesoc.core",
    ".h": "header.h",
    ".vlt": "waivers.vlt",
    ".xdc": "clock.sdc",
    ".sdc": "clock.sdc",
    ".lpf": "clock.lpf",
}


def generate(spec: Spec, folder: PathLike, clock_mhz: float = DEFAULT_CLOCK_MHZ) -> list[Path]:
    """Write the core and its package into `folder`, all or nothing, and return the files.

    `clock_mhz` goes into the clock constraints and the datasheet; the core does not depend on it.
    """
    slowest, fastest = _CLOCK_RANGE_MHZ
    if not slowest <= values.real("the clock rate", clock_mhz) <= fastest:
        raise InputError(
            f"a clock of {clock_mhz:g} MHz is out of range. "
            f"Give the rate in MHz, from {slowest} to {fastest}."
        )
    with new_files(folder) as scratch:
        for end, text in _texts(spec, float(clock_mhz)).items():
            (scratch / (spec.name + end)).write_text(text, encoding="utf-8", newline="\n")
    return _files(spec, folder)


def refuse_to_overwrite(path: Path, spec: Spec, folder: PathLike) -> None:
    if any(file.exists() and file.samefile(path) for file in _files(spec, folder)):
        raise InputError(f"the package would overwrite {path}. Rename it, or give another folder.")


def _files(spec: Spec, folder: PathLike) -> list[Path]:
    ends = [".v", ".json", *_TEMPLATES, "_stimulus.hex", "_expected.hex"]
    return [Path(folder, spec.name + end) for end in ends + ["_writes.hex"] * spec.steerable]


def _texts(spec: Spec, clock_mhz: float) -> dict[str, str]:
    # These are slow to import, and whoever only counts resources needs none of them.
    from nullsteer.hdl.verilog import emit

    from .manifest import manifest
    from .rendering import render
    from .vectors import vectors_of

    vectors = vectors_of(spec)
    texts = {".v": emit(spec), ".json": json.dumps(manifest(spec, clock_mhz), indent=2) + "\n"}
    for end, template in _TEMPLATES.items():
        texts[end] = render(template, spec, clock_mhz=clock_mhz, vectors=vectors)
    texts |= {"_stimulus.hex": vectors.stimulus, "_expected.hex": vectors.expected}
    return texts | ({"_writes.hex": vectors.writes} if spec.steerable else {})
