"""The hardware of the stages before the beamformer. These modules mirror `golden.stages`.

Each has `build(m, stage, snapshots, turn)`. It takes the words of the held beat's snapshots, with
the earliest first, and returns their outputs in the same clock cycle. The last stage may put one
more bit above each output, to say that it is blanked.
"""

from importlib import import_module

from amaranth import Cat, Module
from amaranth.lib import data

from nullsteer.hdl.bus.intake import Turn
from nullsteer.hdl.bus.layouts import snapshot_layout
from nullsteer.spec import Spec
from nullsteer.spec.stages import front_stages


def front_end(m: Module, spec: Spec, held: data.View, turn: Turn) -> data.View:
    """Return the held beat as the beamformer takes it. It is `blanked` if any of its rows is."""
    (stages, stream), samples = front_stages(spec), held.samples.as_value()
    bits = len(samples) // spec.snapshots_per_clock
    snapshots = [samples[at : at + bits] for at in range(0, len(samples), bits)]
    for stage in stages:
        snapshots = import_module(f"{__name__}.{stage.name}").build(m, stage, snapshots, turn)
    bits = stream.numbers * stream.bits * spec.parts
    rows, blanked = (each[:bits] for each in snapshots), Cat(each[bits:] for each in snapshots)
    flags = held.restart, held.freeze, held.last, blanked.any()[: int(spec.blank_clipped)]
    return snapshot_layout(spec, stream)(Cat(rows, flags))
