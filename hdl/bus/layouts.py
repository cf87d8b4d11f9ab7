"""The payloads of the two streams, as Amaranth users see them."""

from amaranth import signed
from amaranth.lib import data

from nullsteer.spec import Spec
from nullsteer.spec.interfaces.ports import Ports


def _complex(bits: int) -> data.StructLayout:
    return data.StructLayout({"re": signed(bits), "im": signed(bits)})


def snapshot_layout(spec: Spec) -> data.StructLayout:
    """`samples` are in sensor order. `freeze` has no bits unless the spec asks for it."""
    return data.StructLayout(
        {
            "samples": data.ArrayLayout(_complex(spec.input_bits), spec.sensors),
            "restart": 1,
            "freeze": int(spec.freeze),
            "last": 1,
        }
    )


def result_layout(spec: Spec) -> data.StructLayout:
    """`bars` and `channel` have no bits unless the spec asks for them."""
    ports = Ports.of(spec)
    return data.StructLayout(
        {
            "beams": data.ArrayLayout(_complex(ports.output_bits), spec.beams),
            "saturated": 1,
            "bars": data.ArrayLayout(ports.bar_bits, spec.beams),
            "channel": ports.channel_bits,
            "last": 1,
        }
    )
