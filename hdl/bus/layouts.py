"""The payloads of the two streams, as Amaranth users see them."""

import numpy as np
from amaranth import signed
from amaranth.lib import data
from numpy.typing import NDArray

from nullsteer.hdl.cells.graph import parts_of
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.stages.base import Stream


def number_layout(spec: Spec, bits: int) -> data.StructLayout:
    """`re`, and `im` unless the samples are real."""
    return data.StructLayout(dict.fromkeys(parts_of(spec), signed(bits)))


def packed(parts: NDArray[np.int64], bits: int) -> list[int]:
    """Return the bits of each number in its `number_layout`. The last axis has its parts."""
    numbers = parts.reshape(-1, parts.shape[-1]).tolist()
    return [sum(part % 2**bits << n * bits for n, part in enumerate(each)) for each in numbers]


def snapshot_layout(spec: Spec, stream: Stream | None = None) -> data.StructLayout:
    """`samples` are in sensor order. `freeze` has no bits unless the spec asks for it.

    With several snapshots per clock, those of the earliest come first, and so do its `beams`.
    `stream` gives the samples inside the core, in place of those at its port, and adds `blanked`.
    """
    numbers, bits = stream or Stream(spec.sensors, spec.input_bits)
    return data.StructLayout(
        {
            "samples": data.ArrayLayout(
                number_layout(spec, bits), numbers * spec.snapshots_per_clock
            ),
            "restart": 1,
            "freeze": int(spec.freeze),
            "last": 1,
        }
        | ({"blanked": int(spec.blank_clipped)} if stream else {})
    )


def result_layout(spec: Spec) -> data.StructLayout:
    """`bars` and `channel` have no bits unless the spec asks for them."""
    ports, count = Ports.of(spec), spec.beams * spec.snapshots_per_clock
    return data.StructLayout(
        {
            "beams": data.ArrayLayout(number_layout(spec, ports.output_bits), count),
            "saturated": 1,
            "bars": data.ArrayLayout(ports.bar_bits, spec.beams),
            "channel": ports.channel_bits,
            "last": 1,
        }
    )
