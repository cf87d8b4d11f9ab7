"""Lays out one module of a netlist as Verilog-2005: its ports, its state, and its logic."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, zip_longest
from types import MappingProxyType
from typing import Any, NamedTuple

from .expressions import Expressions, Wire, identifier, literal
from .logic import Bits, Logic, Node

_COLUMNS = 100
_STAGE = re.compile(r"_s(m?)(\d+)(?:_\d+)?$")
_RESET = "rst"


class Header(NamedTuple):
    """The comment on a module, and its ports in order, each with its own comment or none.

    An input whose name is in capitals is constant, and becomes a parameter.
    """

    description: str
    ports: Mapping[str, str]
    attributes: Mapping[str, Sequence[str]] = MappingProxyType({})  # by port


def comment(text: str) -> str:
    return "".join(f"// {line}".rstrip() + "\n" for line in text.splitlines())


class ModuleText:
    """`str()` gives the Verilog of a module of Yosys's JSON."""

    def __init__(self, name: str, module: dict[str, Any], header: Header | None = None) -> None:
        self._name, self._logic = identifier(name), Logic(module)
        self._header = header or Header("", dict.fromkeys(module["ports"], ""))
        nets = {key: net for key, net in module["netnames"].items() if not net["hide_name"]}
        self._terms = Expressions(self._logic, nets)
        self._ports = {
            port: Wire(identifier(port), self._logic.bits(net["bits"]), bool(net.get("signed")))
            for port, net in self._logic.ports.items()
            if net["bits"]
        }
        self._inputs = [key for key in self._ports if module["ports"][key]["direction"] == "input"]
        for port in self._inputs:
            self._terms.hold(self._ports[port])
        # The best name comes last: not a port's, and the register's own before an alias.
        ranked = sorted(
            nets, key=lambda key: (key not in self._ports, "init" in nets[key]["attributes"])
        )
        self._names = {tuple(nets[key]["bits"]): (key, nets[key]) for key in ranked}
        nodes = self._logic.nodes
        self._registers = {
            n: self._state(n.output, n.name or "state")
            for n in nodes
            if n.kind in ("$dff", "$read")
        }
        self._instances = [node for node in nodes if not node.kind.startswith("$")]
        self._results = [
            self._state(bits, f"{node.name}_{pin}")
            for node in self._instances
            for pin, bits in node.outputs.items()
        ]
        self._terms.name_operators()

    def __str__(self) -> str:
        blocks = [self._declarations(), *self._memories(), *self._sections()]
        body = "\n".join("".join(map(_wrapped, block)) for block in blocks if block)
        return f"{comment(self._header.description)}{self._heading()}{body}endmodule\n"

    def _state(self, bits: Bits, otherwise: str) -> Wire:
        name, net = self._names.get(bits, (otherwise, {}))
        if name in self._ports and net:
            return self._terms.hold(self._ports[name])
        return self._terms.hold(Wire(self._terms.unique(name), bits, bool(net.get("signed"))))

    def _heading(self) -> str:
        parameters, ports, registers = {}, {}, set(self._registers.values())
        for port in self._header.ports:
            wire, way = self._ports[port], self._logic.ports[port]["direction"]
            if port.isupper():
                parameters[port] = f"  parameter {wire.declaration} = 0"
            else:
                ports[port] = f"  {way} {'reg' if wire in registers else 'wire'} {wire.declaration}"
        listed = f" #(\n{self._listed(parameters)}) " if parameters else ""
        return f"module {self._name}{listed}(\n{self._listed(ports)});\n"

    def _listed(self, lines: dict[str, str]) -> str:
        text, column = "", max(map(len, lines.values())) + 3
        for number, (port, line) in enumerate(lines.items(), 1):
            text += "".join(f"  (* {each} *)\n" for each in self._header.attributes.get(port, ()))
            remark = textwrap.wrap(self._header.ports[port], max(30, _COLUMNS - 3 - column))
            for code, words in zip_longest(
                [line + "," * (number < len(lines))], remark, fillvalue=""
            ):
                text += f"{code:{column}}// {words}\n" if words else f"{code}\n"
        return text

    def _declarations(self) -> list[str]:
        ports, lines = set(self._ports.values()), []
        for node, wire in sorted(
            self._registers.items(), key=lambda pair: _stage_of(pair[1].name) or 0
        ):
            statements = [f"reg {wire.declaration};"] * (wire not in ports)
            # Recent Verilators warn of `reg r = 0;`, and older ones reject the waiver for that.
            if node.kind == "$dff":
                value = literal(node.inputs["INIT"]) if "1" in node.inputs["INIT"] else "0"
                statements.append(f"initial {wire.name} = {value};")
            lines += [" ".join(statements)] if statements else []
        return lines + [f"wire {wire.declaration};" for wire in self._results if wire not in ports]

    def _memories(self) -> list[list[str]]:
        """A RAM's contents are left unknown. A ROM is a `case`, as some tools ignore `initial`."""
        blocks, used = [], {node.name for node in self._logic.nodes}
        for key, memory in self._logic.memories.items():
            name, given, attributes = identifier(key), memory["parameters"], memory["attributes"]
            width, depth, bits = (int(given[each], 2) for each in ("WIDTH", "SIZE", "ABITS"))
            if int(given["WR_PORTS"], 2):
                lines = [f"(* {each} = {_attribute(attributes[each])} *)" for each in attributes]
                blocks.append([*lines, f"reg [{width - 1}:0] {name} [0:{depth - 1}];"])
            elif key in used:
                contents = tuple(given["INIT"][::-1])
                words = [
                    literal(contents[at : at + width]) for at in range(0, width * depth, width)
                ]
                blocks.append(_table(name, attributes["label"], width, bits, words))
        return blocks

    def _sections(self) -> list[list[str]]:
        """Group the logic by pipeline stage, or with the instance after which it is named."""
        instances = {node.name: number for number, node in enumerate(self._instances)}

        def section_of(name: str) -> tuple[int, int]:
            if (stage := _stage_of(name)) is not None:
                return 1, stage
            prefixes = accumulate(name.split("_"), lambda left, right: f"{left}_{right}")
            owners = [instances[each] for each in prefixes if each in instances]
            return (2, owners[-1]) if owners else (0, 0)

        grouped = defaultdict(list)
        for node in self._logic.nodes:
            if not node.is_operator:
                name = self._registers[node].name if node in self._registers else node.name
                grouped[section_of(name)].append(node)
        blocks = []
        for (kind, number), nodes in sorted(grouped.items()):
            lines = self._always([node for node in nodes if node.kind == "$dff"])
            # Tools infer a RAM most surely from ports that stand alone.
            lines += [
                line for n in nodes if n.kind in ("$read", "$write") for line in self._always([n])
            ]
            lines += [line for n in nodes if n.name in instances for line in self._instance(n)]
            blocks.append([f"// Stage {number}"] * (kind == 1) + self._after_its_wires(lines))
        return [*blocks, self._after_its_wires(self._outputs())]

    def _after_its_wires(self, lines: list[str]) -> list[str]:
        wires, self._terms.definitions = self._terms.definitions, []
        return wires + lines

    def _always(self, nodes: list[Node]) -> list[str]:
        """Write registers under their enables. The reset comes last, so that it prevails."""
        clocks: dict[str, dict[str, list[str]]] = defaultdict(lambda: {"": []})
        for node in nodes:
            clock = clocks[self._terms.of(node.inputs["CLK"], "clock").text]
            for condition, statement in self._statements(node):
                clock.setdefault(condition, []).append(statement)
        lines = []
        for name, groups in clocks.items():
            lines += [f"always @(posedge {name}) begin", *(f"  {each}" for each in groups.pop(""))]
            for condition in sorted(groups, key=lambda each: each == _RESET):
                lines += [
                    f"  if ({condition}) begin",
                    *(f"    {s}" for s in groups[condition]),
                    "  end",
                ]
            lines.append("end")
        return lines

    def _statements(self, node: Node) -> list[tuple[str, str]]:
        """Return the assignments of a register or a RAM's port, each after its condition."""
        terms, inputs = self._terms, node.inputs
        name = self._registers[node].name if node in self._registers else identifier(node.name)

        def when(enable: Bits) -> str:
            return "" if enable == ("1",) else terms.of(enable, name).text

        if node.kind != "$dff":
            word = f"{identifier(node.name)}[{terms.index(inputs['ADDR'], name)}]"
            if node.kind == "$read":
                return [(when(inputs["EN"]), f"{name} <= {word};")]
            return [(when(inputs["EN"]), f"{word} <= {terms.assigned(inputs['D'], name)};")]
        value, condition, reset = inputs["D"], "", []
        choice = terms.sole_operator(value)
        if choice and _RESET in self._ports and choice.inputs.get("S") == self._ports[_RESET].bits:
            reset = [(_RESET, f"{name} <= {terms.assigned(choice.inputs['B'], name)};")]
            choice = terms.sole_operator(value := choice.inputs["A"])
        if choice and choice.kind == "$mux" and choice.inputs["A"] == node.output:
            value, condition = choice.inputs["B"], when(choice.inputs["S"])
        return [(condition, f"{name} <= {terms.assigned(value, name)};"), *reset]

    def _instance(self, node: Node) -> list[str]:
        def connected(pins: Mapping[str, Bits]) -> list[str]:
            terms = {pin: self._terms.of(bits, f"{node.name}_{pin}") for pin, bits in pins.items()}
            return [f".{identifier(pin)}({term.text})" for pin, term in terms.items()]

        clocking = {pin: node.inputs[pin] for pin in ("clk", _RESET) if pin in node.inputs}
        pins = {pin: bits for pin, bits in (clocking | node.inputs | node.outputs).items() if bits}
        parameters = ", ".join(connected({pin: pins.pop(pin) for pin in [*pins] if pin.isupper()}))
        *others, last = connected(pins)
        module = identifier(node.kind) + f" #({parameters})" * bool(parameters)
        return [
            f"{module} {identifier(node.name)} (",
            *(f"  {n}," for n in others),
            f"  {last}",
            ");",
        ]

    def _outputs(self) -> list[str]:
        lines, driven = [], {*self._registers.values(), *self._results}
        for port in self._header.ports:
            if (wire := self._ports[port]) not in driven and port not in self._inputs:
                holder = self._terms.holders.get(wire.bits[0])
                is_own = holder is not None and holder[0].name == wire.name
                value = self._terms.assigned(wire.bits, wire.name, named=not is_own)
                lines.append(f"assign {wire.name} = {value};")
        return lines


def _stage_of(name: str) -> int | None:
    found = _STAGE.search(name)
    return int(found[1].replace("m", "-") + found[2]) if found else None


def _attribute(value: str) -> str:
    return str(int(value, 2)) if re.fullmatch("[01]+", value) else f'"{value}"'


def _table(name: str, label: str, width: int, bits: int, words: list[str]) -> list[str]:
    last = words[-1]
    while len(words) > 1 << (bits - 1) and words[-1] == last:
        words.pop()
    return [
        *comment(textwrap.fill(f"Table: {label}", _COLUMNS - 5)).splitlines(),
        f"function [{width - 1}:0] {name}(input [{bits - 1}:0] index);",
        "  case (index)",
        *(f"    {bits}'d{at}: {name} = {word};" for at, word in enumerate(words)),
        f"    default: {name} = {last};",
        "  endcase",
        "endfunction",
    ]


def _wrapped(line: str) -> str:
    if len(line) <= _COLUMNS - 2 or line.endswith(" = 0;"):
        return f"  {line}\n"
    indent = " " * (len(line) - len(line.lstrip()) + 6)
    return (
        textwrap.fill(f"  {line}", _COLUMNS, subsequent_indent=indent, break_long_words=False)
        + "\n"
    )
