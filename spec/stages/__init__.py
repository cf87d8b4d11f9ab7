"""A core is a chain of stages: those in `FRONT_STAGES` that it wants, and then its architecture.

A stage is registered here and nowhere else. Its widths and delay, its model and its hardware are
the modules of its name in `spec.stages`, `golden.stages` and `hdl.stages`.
"""

from typing import TYPE_CHECKING

from .base import FrontStage, Stream
from .blanking import Blanking
from .taps import Taps

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec

FRONT_STAGES: list[type[FrontStage]] = [Taps, Blanking]  # in the order of the data flow


def front_stages(spec: "Spec") -> tuple[list[FrontStage], Stream]:
    """Return the stages before the beamformer, and what they hand to it."""
    stages, stream = [], Stream(spec.sensors, spec.input_bits)
    for kind in FRONT_STAGES:
        if (stage := kind(spec, stream)).wanted:
            stages.append(stage)
            stream = stage.output
    return stages, stream


def front_memory(spec: "Spec") -> int:
    """Return the zero snapshots of each channel after which the beamformer sees only zeros."""
    return sum(stage.memory for stage in front_stages(spec)[0])
