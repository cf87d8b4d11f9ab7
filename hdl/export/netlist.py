"""Converts an Amaranth component to an RTLIL module with plain port names."""

from typing import Any, NamedTuple

from amaranth import ClockDomain, Value
from amaranth.back import rtlil
from amaranth.lib import data, wiring


class Converted(NamedTuple):
    text: str
    ports: list[str]  # the signature's, in order, then any clock and reset


def flat_ports(component: wiring.Component) -> dict[str, tuple[wiring.Flow, Any]]:
    """Return a component's ports by their Verilog names. Verilog has no ports of zero width."""
    return {
        "__".join(map(str, path)): (member.flow, value)
        for path, member, value in component.signature.flatten(component)
        if len(Value.cast(value))
    }


class _Flattened(wiring.Component):
    """The same component, with only its `flat_ports` in the signature."""

    def __init__(self, component: wiring.Component) -> None:
        self._component, ports = component, flat_ports(component)
        super().__init__({name: flow(value.shape()) for name, (flow, value) in ports.items()})
        for name, (_, value) in ports.items():
            setattr(self, name, value)
            if isinstance(value, data.View):
                value.as_value().name = ""  # or each field would get a wire with an escaped name

    def elaborate(self, platform: object) -> wiring.Component:
        return self._component


def to_rtlil(component: wiring.Component, name: str, platform: object = None) -> Converted:
    """Convert a component to the module `name`."""
    flat = _Flattened(component)
    ports = list(flat.signature.members)

    def add_domain(domain: str) -> ClockDomain:
        ports.extend(("clk", "rst"))
        return ClockDomain(domain)

    text = rtlil.convert(flat, name, platform, emit_src=False, missing_domain=add_domain)
    return Converted(text, ports)
