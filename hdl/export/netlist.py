"""From an Amaranth component to RTLIL that Yosys can write as portable Verilog.

Amaranth's Yosys has no pass that deletes a wire or renames a module, and `rtlil.convert` has no
options for it. So this module takes the steps of `rtlil.convert` itself and edits the netlist
between them. It removes only alternative names and things of no bits, so the logic cannot change.
These are Amaranth's internals, which is one reason why pyproject.toml holds it at 0.5.
"""

from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import Fragment, Value, _ast, _ir, _nir
from amaranth.lib import wiring


class Converted(NamedTuple):
    text: str
    ports: list[str]  # of the top module: the signature's, in order, then any clock and reset


def to_rtlil(component: wiring.Component, name: str, platform: object = None) -> Converted:
    """Convert a component to the module `name`, with submodules named `name__submodule`."""
    ports = {}
    for path, member, value in component.signature.flatten(component):
        flow = _ir.PortDirection.Input if member.flow == wiring.In else _ir.PortDirection.Output
        ports["__".join(map(str, path))] = Value.cast(value), flow
    netlist = _ir.build_netlist(Fragment.get(component, platform), ports, name=name)
    _drop_zero_width(netlist)
    top = netlist.modules[0]
    order = [port for port in ports | top.ports if port in top.ports]
    # Amaranth numbers the ports from 0, and Yosys lists port 0 last.
    top.ports = {port: top.ports[port] for port in order[-1:] + order[:-1]}
    for signal, fields in netlist.signal_fields.items():
        netlist.signal_fields[signal] = {(): fields[()]}  # no extra wire for each struct field
    return Converted(str(_design(netlist)), order)


def _drop_zero_width(netlist: Any) -> None:
    """Verilog has no wires of zero width: Yosys would declare them [-1:0], which is two bits."""
    for module in netlist.modules:
        module.ports = {name: port for name, port in module.ports.items() if len(port[0])}
        module.cells = [index for index in module.cells if _has_bits(netlist.cells[index], index)]
        for signal in [signal for signal in module.signal_names if not len(signal)]:
            del module.signal_names[signal]
    for cell in netlist.cells:
        if isinstance(cell, _nir.Instance):
            cell.ports_i = {name: nets for name, nets in cell.ports_i.items() if len(nets)}
            cell.ports_o = {name: span for name, span in cell.ports_o.items() if span[1]}


def _has_bits(cell: Any, index: int) -> bool:
    if isinstance(cell, _nir.Memory):
        return bool(cell.width)
    if isinstance(cell, _nir.SyncWritePort):
        return bool(len(cell.data))
    computes = _nir.Operator | _nir.Part | _nir.AssignmentList | _nir.FlipFlop
    if isinstance(cell, computes | _nir.AsyncReadPort | _nir.SyncReadPort):
        return bool(cell.output_nets(index))
    return True


def _design(netlist: Any) -> Any:
    design, empty = rtlil.Design(emit_src=False), rtlil.EmptyModuleChecker(netlist)
    for index, module in enumerate(netlist.modules):
        if not empty.is_empty(index):
            # Amaranth would join the names with dots, which Verilog has to escape.
            builder = design.module("__".join(module.name))
            rtlil.ModuleEmitter(builder, netlist, module, _ast.SignalDict(), empty).emit()
            for item in builder.contents.values():
                if isinstance(item, rtlil.Cell):
                    item.kind = item.kind.replace(".", "__")
    return design
