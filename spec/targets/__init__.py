"""The FPGA families and boards. Every fact about a family is in its module here."""

from nullsteer.common import values

from .ecp5 import ECP5
from .ice40 import ICE40
from .target import Target
from .xc7 import XC7

TARGETS = {target.name: target for target in (ECP5, ICE40, XC7)}


def target_named(name: str) -> Target:
    return TARGETS[values.choice("target", name, TARGETS)]
