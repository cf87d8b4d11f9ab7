"""The FPGA families: how each is synthesised and counted, and what its parts hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from nullsteer.common import values
from nullsteer.spec import InputError, NullsteerError

from .flow.tools import NEXTPNR_ECP5, NEXTPNR_ICE40, Tool

RESOURCES = ("lut", "ff", "dsp", "bram")
LABELS = {"lut": "LUT", "ff": "FF", "dsp": "DSP", "bram": "block RAM", "logic_cells": "logic cells"}


@dataclass(frozen=True)
class Shortage:
    """A resource of which a design needs more than a part has."""

    resource: str
    needed: int
    available: int

    def __str__(self) -> str:
        return (
            f"{LABELS.get(self.resource, self.resource)}: needs {self.needed:,}, "
            f"has {self.available:,}, over by {self.needed - self.available:,}"
        )


@dataclass(frozen=True)
class Part:
    name: str
    lut: int
    ff: int
    dsp: int
    bram: int
    nextpnr_options: str = ""
    yosys_options: str = ""
    dsp_sites: tuple[str, ...] = field(default=(), repr=False)  # each next to the one before it

    def capacity(self, resource: str) -> int:
        return int(getattr(self, "lut" if resource == "logic_cells" else resource))

    def shortages(self, counts: Mapping[str, float]) -> tuple[Shortage, ...]:
        return tuple(
            Shortage(resource, round(needed), self.capacity(resource))
            for resource, needed in counts.items()
            if round(needed) > self.capacity(resource)
        )


@dataclass(frozen=True)
class Target:
    name: str
    script: str  # maps a flattened design, with no I/O buffers; {options} holds the part's and -top
    costs: Mapping[str, Mapping[str, int]]  # what each type of cell takes; types may hold * and ?
    parts: tuple[Part, ...]  # smallest first
    default_part: str
    nextpnr: Tool | None = None
    goal_mhz: float = 0.0  # what place and route aims at
    logic_cell: str | None = None  # nextpnr's name for it, where a LUT and a flip-flop share one

    def part(self, name: str | None) -> Part:
        """Find a part by its name, in either case, or by an ending such as "25F" or "up5k"."""
        wanted = (name or self.default_part).upper()
        found = [part for part in self.parts if part.name.upper().endswith(wanted)]
        if len(found) != 1:
            names = ", ".join(part.name for part in found or self.parts)
            raise InputError(f"'{name}' does not name one {self.name} part. Use one of: {names}.")
        return found[0]

    def count(self, cells: Mapping[str, int]) -> dict[str, int]:
        """Add up Yosys's count of each type of cell into resources."""
        counts = dict.fromkeys(RESOURCES, 0)
        for cell, number in cells.items():
            cost = next((c for kind, c in self.costs.items() if fnmatchcase(cell, kind)), None)
            if cost is None:
                raise NullsteerError(
                    f"Yosys made {number} cells of type {cell}, whose cost on {self.name} is "
                    "unknown. Add it to that target in synth/targets.py."
                )
            for resource, amount in cost.items():
                counts[resource] += number * amount
        return counts


def _ecp5(size: int, lut: int, dsp: int, bram: int, sites: tuple[str, ...] = ()) -> Part:
    options = f"--{size}k --package CABGA381 --speed 8"
    return Part(f"LFE5U-{size}F", lut, lut, dsp, bram, options, dsp_sites=sites)


def _ecp5_85f_dsp_sites() -> tuple[str, ...]:
    """Three rows of 13 groups of four, walked to and fro."""
    groups = (*range(4, 59, 9), *range(69, 115, 9))
    row = [(x + slot, slot) for x in groups for slot in (0, 1, 4, 5)]
    rows = {10: row, 34: row[::-1], 58: row}
    return tuple(f"X{x}/Y{y}/MULT18_{slot}" for y in rows for x, slot in rows[y])


def _xc7(name: str, lut: int, dsp: int, bram_36k: int) -> Part:
    return Part(name, lut, 2 * lut, dsp, 2 * bram_36k)


_ECP5 = Target(
    name="ecp5",
    script="synth_ecp5 {options}",
    costs={
        "LUT4": {"lut": 1},
        "CCU2C": {"lut": 2},
        "TRELLIS_DPR16X4": {"lut": 6},  # four hold the bits, and the write port takes two
        "PFUMX": {},
        "L6MUX21": {},
        "TRELLIS_FF": {"ff": 1},
        "MULT18X18D": {"dsp": 1},
        "DP16KD": {"bram": 1},
        "PDPW16KD": {"bram": 1},
    },
    parts=(
        _ecp5(12, 12_144, 28, 32),
        _ecp5(25, 24_288, 28, 56),
        _ecp5(45, 43_848, 72, 108),
        _ecp5(85, 83_640, 156, 208, _ecp5_85f_dsp_sites()),
    ),
    default_part="LFE5U-85F",
    nextpnr=NEXTPNR_ECP5,
    goal_mhz=150.0,
)

_ICE40 = Target(
    name="ice40",
    # Yosys 0.71 reorders a block RAM's contents with XORs, so each undefined bit destroys a defined
    # one, and tables that leave part of a block unused come out wrong. Define them all first.
    script="""synth_ice40 {options} -run :map_ram
memory_libmap -lib +/ice40/brams.txt
setundef -zero -params t:$__ICE40_RAM4K_
synth_ice40 {options} -run map_ram:""",
    costs={
        "SB_LUT4": {"lut": 1},
        "SB_CARRY": {},
        "SB_DFF*": {"ff": 1},
        "SB_MAC16": {"dsp": 1},
        "SB_RAM40_4K*": {"bram": 1},
    },
    parts=(
        Part("iCE40HX1K", 1280, 1280, 0, 16, "--hx1k --package tq144", "-device hx"),
        Part("iCE40UP3K", 2800, 2800, 4, 20, "--up3k --package sg48", "-device u -dsp"),
        Part("iCE40UP5K", 5280, 5280, 8, 30, "--up5k --package sg48", "-device u -dsp"),
        Part("iCE40HX8K", 7680, 7680, 0, 32, "--hx8k --package ct256", "-device hx"),
    ),
    default_part="iCE40UP5K",
    nextpnr=NEXTPNR_ICE40,
    goal_mhz=48.0,
    logic_cell="ICESTORM_LC",
)

_XC7 = Target(
    name="xc7",
    script="synth_xilinx -family xc7 -flatten -noiopad -noclkbuf {options}",
    costs={
        "LUT[1-6]": {"lut": 1},
        "LUT6_2": {"lut": 1},
        "INV": {"lut": 1},
        "SRL16E": {"lut": 1},
        "SRLC16E": {"lut": 1},
        "SRLC32E": {"lut": 1},
        "RAM32X1S": {"lut": 1},
        "RAM64X1S": {"lut": 1},
        "RAM128X1S": {"lut": 2},
        "RAM256X1S": {"lut": 4},
        "RAM32X1D": {"lut": 2},
        "RAM64X1D": {"lut": 2},
        "RAM128X1D": {"lut": 4},
        "RAM32M": {"lut": 4},
        "RAM64M": {"lut": 4},
        "CARRY4": {},
        "MUXF[78]": {},
        "FD[RSCP]E*": {"ff": 1},
        "DSP48E1": {"dsp": 1},
        "RAMB18E1": {"bram": 1},
        "RAMB36E1": {"bram": 2},
    },
    parts=(
        _xc7("XC7Z010", 17_600, 80, 60),
        _xc7("XC7A35T", 20_800, 90, 50),
        _xc7("XC7S50", 32_600, 120, 75),
        _xc7("XC7Z020", 53_200, 220, 140),
        _xc7("XC7A100T", 63_400, 240, 135),
        _xc7("XC7K160T", 101_400, 600, 325),
        _xc7("XC7A200T", 134_600, 740, 365),
        _xc7("XC7K325T", 203_800, 840, 445),
        _xc7("XC7Z045", 218_600, 900, 545),
        _xc7("XC7K410T", 254_200, 1540, 795),
        _xc7("XC7Z100", 277_400, 2020, 755),
        _xc7("XC7VX485T", 303_600, 2800, 1030),
        _xc7("XC7VX690T", 433_200, 3600, 1470),
        _xc7("XC7VX980T", 612_000, 3600, 1500),
    ),
    default_part="XC7VX980T",  # the family spans 35 to 1, so judge against one with the most DSPs
)

TARGETS = {target.name: target for target in (_ECP5, _ICE40, _XC7)}


def target_named(name: str) -> Target:
    return TARGETS[values.choice("target", name, TARGETS)]
