"""A wrapper for place and route, needed because a core has more ports than a part has pins."""

from amaranth import Cat, ClockSignal, Instance, Module, Signal
from amaranth.back import rtlil
from amaranth.lib import wiring

from nullsteer.hdl.export.axi_core import port_signature
from nullsteer.hdl.export.module_text import comment
from nullsteer.hdl.export.verilog import TIMESCALE, to_verilog
from nullsteer.spec import Spec


class Harness(wiring.Component):
    """Gives each bit of each port a flip-flop of its own, and needs only three pins.

    Inputs come from one shift register. Outputs are registered and then folded into another, so
    that every bit reaches a pin, and every path through a port is timed with no logic added.
    """

    serial_in: wiring.In(1)  # type: ignore[valid-type]
    serial_out: wiring.Out(1)  # type: ignore[valid-type]

    def __init__(self, module: str, ports: wiring.Signature) -> None:
        self._module, self._ports = module, ports
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        inputs: dict[str, Signal] = {}
        outputs: dict[str, Signal] = {}
        for name, port in self._ports.members.items():
            if name != "aclk":
                side = inputs if port.flow == wiring.In else outputs
                side[name] = Signal(port.shape, name=name, reset_less=True)
        m.submodules.core = Instance(
            self._module,
            ("i", "aclk", ClockSignal()),
            *(("i", name, signal) for name, signal in inputs.items()),
            *(("o", name, signal) for name, signal in outputs.items()),
        )
        driven, results = Cat(*inputs.values()), Cat(*outputs.values())
        captured = Signal(len(results), reset_less=True)
        folded = Signal(len(results), reset_less=True)
        m.d.sync += [
            driven.eq(Cat(self.serial_in, driven[:-1])),
            captured.eq(results),
            folded.eq(folded.shift_left(1) ^ captured),
        ]
        m.d.comb += self.serial_out.eq(folded[-1])
        return m


def harness_name(core_name: str) -> str:
    return f"{core_name}__harness"


def harness_rtlil(spec: Spec) -> str:
    harness = Harness(spec.name, port_signature(spec))
    return str(rtlil.convert(harness, name=harness_name(spec.name), emit_src=False))


def harness_verilog(spec: Spec) -> str:
    heading = comment(f"Connects {spec.name} to a few pins, so that it can be routed on its own.")
    body = to_verilog(harness_rtlil(spec))
    return f"{heading}\n{TIMESCALE}\n\n{body}"
