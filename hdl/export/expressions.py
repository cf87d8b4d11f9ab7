"""Writes a module's logic as Verilog expressions, with a wire only where one is needed.

Verilog evaluates an expression at the width of its surroundings, and as unsigned if any part of
them is. So an operator is written inside another only where neither can change its value.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from nullsteer.spec.interfaces.names import RESERVED

from .logic import ARITHMETIC, BITWISE, Bit, Bits, Logic, Node, extended

_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_REDUCTIONS = {"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"}
_REDUCTIONS |= {"$logic_not": "~|"}
_RIGHT_SHIFTS = {"$shr": ">>", "$sshr": ">>>", "$shift": ">>"}
_ROLES = {"$add": "sum", "$sub": "difference", "$mul": "product", "$neg": "negated"}
_ROLES |= dict.fromkeys([*_RIGHT_SHIFTS, "$shl"], "shifted") | {"$mux": "choice", "$rom": "entry"}
_LONGEST_INLINED, _LONGEST_REPEATED = 120, 32  # characters
_LITERAL_BITS = 256


@dataclass(eq=False)
class Wire:
    name: str
    bits: Bits
    signed: bool = False

    @property
    def declaration(self) -> str:
        width = f"[{len(self.bits) - 1}:0] " * (len(self.bits) > 1)
        return f"{'signed ' * self.signed}{width}{self.name}"


class Expression(NamedTuple):
    text: str
    operator: str = ""  # the outermost, unless it is a name, a literal or bracketed
    signed: bool = False
    nests: bool = True  # it is as wide as its result, and its signedness does not matter

    def within(self, outer: str) -> str:
        """Return the text as an operand, with brackets unless they could help no reader."""
        chained = self.operator == outer and outer in ("&", "|", "^")
        plain = self.operator == "" or (self.operator == "~" and outer != "unary")
        return self.text if plain or chained else f"({self.text})"


def identifier(name: str) -> str:
    word = re.sub(r"\W+", "_", name)
    return f"{word}_" if word in RESERVED else word


def literal(bits: Bits, signed: bool = False) -> str:
    width, value = len(bits), int("".join(map(str, bits))[::-1], 2)
    if width > _LITERAL_BITS and value >> _LITERAL_BITS:
        return f"{{{literal(bits[_LITERAL_BITS:])}, {literal(bits[:_LITERAL_BITS])}}}"
    digits = f"b{value}" if width == 1 else f"d{value}" if value < 1024 else f"h{value:x}"
    return f"{width}'{'s' * signed}{digits}"


class Expressions:
    """`definitions` collects the wires that the expressions so far need, each before its use."""

    def __init__(self, logic: Logic, nets: Mapping[str, Any]) -> None:
        self._logic, self._nets = logic, nets
        self.definitions: list[str] = []
        self.holders: dict[Bit, tuple[Wire, int]] = {}
        self._taken = {identifier(name) for name in [*logic.ports, *(n.name for n in logic.nodes)]}
        self._pending: set[Wire] = set()
        self._wires: dict[Node, Wire] = {}
        self._written: dict[Node, Expression] = {}
        self._places = {bit: at for node in logic.nodes for at, bit in enumerate(node.output)}
        self._uses: Counter[object] = Counter()

    def hold(self, wire: Wire) -> Wire:
        """Refer to these bits by this wire, which the caller declares."""
        self.holders.update({bit: (wire, at) for at, bit in enumerate(wire.bits)})
        return wire

    def unique(self, name: str) -> str:
        word = stem = identifier(name)
        for number in range(2, len(self._taken) + 3):
            if word not in self._taken:
                break
            word = f"{stem}_{number}"
        self._taken.add(word)
        return word

    def name_operators(self) -> None:
        """Keep the name of each signal that holds part of an operator's result."""
        logic, used = self._logic, []
        for name, net in self._nets.items():
            source, bits, _ = next(self._runs(logic.bits(net["bits"])), (None, (), 0))
            if isinstance(source, Node) and not self.holders.keys() & bits:
                is_whole = name in logic.ports and len(bits) == len(net["bits"])
                word = identifier(name) if is_whole else self.unique(name)
                wire = self.hold(Wire(word, bits, bool(net.get("signed"))))
                self._pending.update([] if is_whole else [wire])
                used.append(self._runs(bits, named=False))
        used += [self._runs(bits) for node in logic.nodes for bits in node.inputs.values()]
        used += [self._runs(logic.bits(port["bits"])) for port in logic.ports.values()]
        self._uses.update(source for runs in used for source, _, _ in runs)

    def sole_operator(self, bits: Bits) -> Node | None:
        """Return the operator whose result these bits are, if nothing else needs it."""
        node = self._logic.drivers.get(bits[0])
        is_whole = node and node.output == bits and bits[0] not in self.holders
        return node if is_whole and self._uses[node] == 1 else None

    def assigned(self, bits: Bits, target: str, named: bool = True) -> str:
        """Return the right-hand side of an assignment. New wires are named after `target`."""
        node = self._logic.drivers.get(bits[0])
        is_free = not named or bits[0] not in self.holders
        if node and node.output == bits and is_free and self._uses[node] == 1:
            return self._operator(node, target).text
        return self.of(bits, target, named).text

    def of(self, bits: Bits, target: str, named: bool = True) -> Expression:
        """Return an expression that can stand anywhere."""
        parts = []
        for source, run, copies in self._runs(bits or ("0",), named):
            part = self._run(source, run, target)
            parts.append(Expression(f"{{{copies}{{{part.text}}}}}") if copies > 1 else part)
        if len(parts) == 1:
            return parts[0]
        return Expression(f"{{{', '.join(part.text for part in reversed(parts))}}}")

    def index(self, bits: Bits, target: str) -> str:
        """Return an address. Tools disagree on whether arithmetic wraps inside an index."""
        if not (found := self.of(bits, target)).operator and not found.signed:
            return found.text
        wire = Wire(self.unique(f"{target}_address"), bits)
        self.definitions.append(f"wire {wire.declaration} = {found.text};")
        return wire.name

    def _runs(self, bits: Bits, named: bool = True) -> Iterator[tuple[Any, Bits, int]]:
        """Yield each stretch of bits with its wire or operator, or else None, and its copies."""

        def origin(at: int) -> tuple[Any, int]:
            bit = bits[at]
            if named and bit in self.holders:
                return self.holders[bit][0], self.holders[bit][1] - at
            node = self._logic.drivers.get(bit)
            return (node, self._places[bit] - at) if node else (None, 0)

        found = groupby(range(len(bits)), origin)
        runs = [(source, tuple(bits[at] for at in places)) for (source, _), places in found]
        for (source, run), copies in groupby(runs):
            yield source, run, len(list(copies))

    def _run(self, source: Wire | Node | None, bits: Bits, target: str) -> Expression:
        if source is None:
            return Expression(literal(tuple("1" if bit == "1" else "0" for bit in bits)))
        if isinstance(source, Node):
            found, is_shared = self._operator(source, target), self._uses[source] > 1
            longest = _LONGEST_REPEATED * (len(bits) == 1) if is_shared else _LONGEST_INLINED
            if found.nests and bits == source.output and len(found.text) <= longest:
                return found
            if source not in self._wires:
                role = _ROLES.get(source.kind, "flag" if len(source.output) == 1 else "bits")
                wire = Wire(self.unique(f"{target}_{role}"), source.output, found.signed)
                self.definitions.append(f"wire {wire.declaration} = {found.text};")
                self._wires[source] = wire
            wire, first = self._wires[source], self._places[bits[0]]
        else:
            wire, first = source, self.holders[bits[0]][1]
            if wire in self._pending:
                self._pending.remove(wire)
                value = self.assigned(wire.bits, wire.name, named=False)
                self.definitions.append(f"wire {wire.declaration} = {value};")
        if len(bits) == len(wire.bits):
            return Expression(wire.name, signed=wire.signed)
        last = f"{first + len(bits) - 1}:" * (len(bits) > 1)
        return Expression(f"{wire.name}[{last}{first}]")

    def _operator(self, node: Node, target: str) -> Expression:
        if node not in self._written:
            self._written[node] = self._new_operator(node, target)
        return self._written[node]

    def _new_operator(self, node: Node, target: str) -> Expression:
        kind, inputs, width = node.kind, node.inputs, len(node.output)
        if kind == "$rom":
            index = self.of(inputs["ADDR"], target).text
            return Expression(f"{identifier(node.name)}({index})", nests=False)
        if kind in _REDUCTIONS:
            operand = self.of(inputs["A"], target).within("unary")
            return Expression(_REDUCTIONS[kind] + operand, "unary")
        if kind in _RIGHT_SHIFTS or kind == "$shl":
            symbol, is_signed = (_RIGHT_SHIFTS | ARITHMETIC)[kind], node.signed
            if kind == "$shift" and is_signed:  # a selection of bits, which extends the sign
                symbol = ">>>"
            value = self._operand(inputs["A"], target, is_signed, max(width, len(inputs["A"])))
            places = self.of(inputs["B"], target).within(symbol)
            nests = len(inputs["A"]) == width and not is_signed
            return Expression(
                f"{value.within(symbol)} {symbol} {places}", symbol, value.signed, nests
            )
        words = [inputs[pin] for pin in "AB" if pin in inputs]
        if kind in BITWISE:
            symbol, operands = BITWISE[kind], [self.of(bits, target) for bits in words]
            nests = True
        else:
            symbol = (ARITHMETIC | _COMPARISONS)[kind]
            width = width if kind in ARITHMETIC else max(map(len, words))
            operands = [self._operand(bits, target, node.signed, width) for bits in words]
            widths = [width if _is_constant(bits) else len(bits) for bits in words]
            nests = kind in _COMPARISONS or (min if node.signed else max)(widths) == width
        signed = all(each.signed for each in operands) and kind not in _COMPARISONS
        if kind == "$mux":
            condition, (otherwise, chosen) = self.of(inputs["S"], target).within("?"), operands
            rest = otherwise.text if otherwise.operator == "?" else otherwise.within("?")
            return Expression(f"{condition} ? {chosen.within('?')} : {rest}", "?", signed)
        if len(operands) == 1:
            outer = "~" if kind == "$not" else "unary"
            return Expression(symbol + operands[0].within("unary"), outer, signed, nests)
        text = f" {symbol} ".join(each.within(symbol) for each in operands)
        return Expression(text, symbol, signed, nests)

    def _operand(self, bits: Bits, target: str, signed: bool, width: int) -> Expression:
        """Return an operand that Verilog extends to `width` in the way that `signed` asks."""
        if _is_constant(bits):
            return Expression(literal(extended(bits, width, signed), signed), signed=signed)
        found = self.of(bits, target)
        if found.signed == signed and not (found.operator and len(bits) < width):
            return found
        return Expression(f"${'signed' if signed else 'unsigned'}({found.text})", signed=signed)


def _is_constant(bits: Bits) -> bool:
    return all(isinstance(bit, str) for bit in bits)
