"""The payloads of the two streams, as Amaranth users see them."""

from amaranth import signed
from amaranth.lib import data

from nullsteer.spec import Spec
from nullsteer.spec.interfaces.ports import Ports


def complex_layout(bits: int) -> data.StructLayout:
    return data.StructLayout({"re": signed(bits), "im": signed(bits)})


def snapshot_layout(spec: Spec) -> data.StructLayout:
    """`samples` are in sensor order. `freeze` has no bits unless the spec asks for it.

    With several snapshots per clock, those of the earliest come first, and so do its `beams`.
    """
    count = spec.sensors * spec.snapshots_per_clock
    return data.StructLayout(
        {
            "samples": data.ArrayLayout(complex_layout(spec.input_bits), count),
            "restart": 1,
            "freeze": int(spec.freeze),
            "last": 1,
        }
    )


def result_layout(spec: Spec) -> data.StructLayout:
    """`bars` and `channel` have no bits unless the spec asks for them."""
    ports, count = Ports.of(spec), spec.beams * spec.snapshots_per_clock
    return data.StructLayout(
        {
            "beams": data.ArrayLayout(complex_layout(ports.output_bits), count),
            "saturated": 1,
            "bars": data.ArrayLayout(ports.bar_bits, spec.beams),
            "channel": ports.channel_bits,
            "last": 1,
        }
    )
