"""The logic of one module in Yosys's JSON netlist, less all that is repeated or unused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

Bit = int | str  # a net's number, or the constant "0" or "1"
Bits = tuple[Bit, ...]

BITWISE = {"$and": "&", "$or": "|", "$xor": "^", "$not": "~", "$mux": "?"}
# No bit of these results depends on a higher bit of the first operand.
ARITHMETIC = {"$add": "+", "$sub": "-", "$mul": "*", "$neg": "-", "$shl": "<<"}


@dataclass(eq=False)
class Node:
    """An operator, a register, a port of a memory or an instance. `kind` is Yosys's cell type."""

    kind: str
    inputs: dict[str, Bits]
    output: Bits = ()
    signed: bool = False
    name: str = ""  # of its memory, or of the instance
    outputs: dict[str, Bits] = field(default_factory=dict)  # of an instance

    @property
    def is_operator(self) -> bool:
        return self.kind.startswith("$") and self.kind not in ("$dff", "$read", "$write")


class Logic:
    """`nodes` are in the order in which Amaranth made them, and `drivers` has each bit's node."""

    def __init__(self, module: dict[str, Any]) -> None:
        self._fresh = count(-1, -1)
        self._merged: dict[Bit, Bit] = {"x": "0"}
        self._initial: dict[Bit, Bit] = {}
        for net in module["netnames"].values():
            if initial := net["attributes"].get("init"):
                self._initial.update(zip(net["bits"], reversed(initial), strict=True))
        cells = sorted(module["cells"].items(), key=lambda pair: _in_numeric_order(pair[0]))
        self.memories = {name: cell for name, cell in cells if cell["type"] == "$mem_v2"}
        self.ports: dict[str, Any] = module["ports"]
        self._driven: set[Bit] = {"0", "1", "x"}
        for port in self.ports.values():
            self._driven.update(port["bits"] if port["direction"] == "input" else ())
        for _, cell in cells:
            for pin, way in cell.get("port_directions", {}).items():
                self._driven.update(cell["connections"][pin] if way == "output" else ())
        self.nodes = [node for name, cell in cells for node in self._nodes_of(name, cell)]
        self._merge_repeats()
        self.drivers = {bit: node for node in self.nodes for bit in node.output}
        self._keep_used()
        self.drivers = {bit: node for node in self.nodes for bit in node.output}

    def bits(self, given: list[Bit] | Bits) -> Bits:
        """Return the bits that stand for these, once repeats have been merged."""
        return tuple(self._merged.get(bit, bit) for bit in given)

    def _nodes_of(self, name: str, cell: dict[str, Any]) -> Iterator[Node]:
        kind, pins = cell["type"], {pin: tuple(bits) for pin, bits in cell["connections"].items()}
        if not kind.startswith("$"):
            # A module from another file has no directions, but nothing else drives its outputs.
            ways = cell.get("port_directions") or {
                pin: "input" if self._driven.issuperset(bits) else "output"
                for pin, bits in pins.items()
            }
            outputs = {pin: pins.pop(pin) for pin in list(pins) if ways[pin] == "output"}
            yield Node(kind, pins, name=name, outputs=outputs)
        elif kind == "$mem_v2":
            yield from _memory_ports(name, pins)
        elif kind == "$dff":
            initial = tuple(self._initial.get(bit, "0") for bit in pins["Q"])
            yield Node(kind, {"CLK": pins["CLK"], "D": pins["D"], "INIT": initial}, pins["Q"])
        elif kind == "$pmux":
            word, last = pins["A"], len(pins["S"]) - 1
            for case, chosen in enumerate(_split(pins["B"], last + 1)):
                inputs = {"A": word, "B": chosen, "S": pins["S"][case : case + 1]}
                word = pins["Y"] if case == last else tuple(next(self._fresh) for _ in word)
                yield Node("$mux", inputs, word)
        else:
            output, signed = pins.pop("Y"), "1" in cell["parameters"].get("A_SIGNED", "")
            if kind in BITWISE:
                pins |= {pin: extended(pins[pin], len(output), signed) for pin in {*pins} - {"S"}}
            yield Node(kind, pins, output, signed and kind not in BITWISE)

    def _merge_repeats(self) -> None:
        """Amaranth emits an expression again wherever it is used, and two delays may be equal."""
        remaining = -1
        while remaining != (remaining := len(self.nodes)):
            distinct: dict[object, Node] = {}
            for node in self.nodes:
                node.inputs = {pin: self.bits(bits) for pin, bits in sorted(node.inputs.items())}
                key = (node.kind, node.signed, node.name, len(node.output), *node.inputs.values())
                may_repeat = node.is_operator or node.kind == "$dff"
                first = distinct.setdefault(key if may_repeat else node, node)
                self._merged.update(zip(node.output, first.output, strict=True))
            self._merged = {bit: self._merged.get(to, to) for bit, to in self._merged.items()}
            self.nodes = list(distinct.values())

    def _keep_used(self) -> None:
        """Drop the nodes that reach no output, and narrow each operator to its bits that do."""
        places = {bit: at for node in self.nodes for at, bit in enumerate(node.output)}
        spans = {node: slice(0) for node in self.nodes if not node.output}
        wanted = [bits for node in spans for bits in node.inputs.values()]
        wanted += [self.bits(port["bits"]) for port in self.ports.values()]
        while wanted:
            grown = {}
            for bit in wanted.pop():
                if node := self.drivers.get(bit):
                    span = _widened(node, spans.get(node), places[bit])
                    if span != spans.get(node):
                        spans[node] = grown[node] = span
            wanted += [bits for each in grown.items() for bits in _operands(*each).values()]
        self.nodes = [node for node in self.nodes if node in spans]
        for node in self.nodes:
            node.inputs, node.output = _operands(node, spans[node]), node.output[spans[node]]


def extended(bits: Bits, width: int, signed: bool) -> Bits:
    filler = bits[-1:] if signed and bits else ("0",)
    return (bits + filler * (width - len(bits)))[:width]


def _widened(node: Node, span: slice | None, place: int) -> slice:
    low, high = (min(span.start, place), max(span.stop, place + 1)) if span else (place, place + 1)
    if node.kind in BITWISE:
        return slice(low, high)
    return slice(0, high if node.kind in ARITHMETIC else len(node.output))


def _operands(node: Node, span: slice) -> dict[str, Bits]:
    """Return the bits of the inputs that make this span of the output."""
    narrowed = {"A"} if node.kind == "$shl" else {"A", "B"}
    if node.kind not in BITWISE and node.kind not in ARITHMETIC:
        narrowed = set()
    return {pin: bits[span] if pin in narrowed else bits for pin, bits in node.inputs.items()}


def _memory_ports(name: str, pins: dict[str, Bits]) -> Iterator[Node]:
    """A RAM has clocked ports. A ROM is read at once, like an operator."""
    if writes := len(pins["WR_CLK"]):
        assert writes == 1, "no memory has two write ports"
        inputs = {"CLK": pins["WR_CLK"], "EN": pins["WR_EN"][:1], "ADDR": pins["WR_ADDR"]}
        yield Node("$write", inputs | {"D": pins["WR_DATA"]}, name=name)
    reads = (
        _split(pins[f"RD_{pin}"], len(pins["RD_CLK"])) for pin in ("CLK", "EN", "ADDR", "DATA")
    )
    for clock, enable, address, word in zip(*reads, strict=True):
        inputs = {"CLK": clock, "EN": enable} if writes else {}
        yield Node("$read" if writes else "$rom", inputs | {"ADDR": address}, word, name=name)


def _split(bits: Bits, parts: int) -> list[Bits]:
    width = len(bits) // max(1, parts)
    return [bits[part * width : (part + 1) * width] for part in range(parts)]


def _in_numeric_order(name: str) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]
