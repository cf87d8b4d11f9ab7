"""The array as a graph of operations, before any of them has a physical cell or a start time."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from nullsteer.spec import Spec

from .cell import CellKind

PARTS = ("re", "im")


def parts_of(spec: Spec) -> tuple[str, ...]:
    """Return the names of a number's parts. A real number has only the first."""
    return PARTS[: spec.parts]


@dataclass(eq=False)
class Operation:
    """One use of a kind of cell for each snapshot. `operation["port"]` is one of its outputs."""

    kind: CellKind | None  # None stands for the array's own inputs and outputs
    place: str  # unique within the kind, such as "r0_c2" for row 0 and column 2
    operands: dict[str, "Operand"]
    word: int | None  # which state or constant it needs; None if it keeps nothing

    def __getitem__(self, port: str) -> "Result":
        return Result(self, port)

    def number(self, name: str, spec: Spec) -> "Number":
        """Return the outputs NAME_re and NAME_im."""
        return tuple(self[f"{name}_{part}"] for part in parts_of(spec))


class Result(NamedTuple):
    operation: Operation
    port: str


Operand = Result | int
Number = tuple[Operand, ...]  # I, and Q unless the samples are real


def ports(name: str, number: Number) -> dict[str, Operand]:
    """Return the operands for the inputs NAME_re and NAME_im."""
    return {f"{name}_{part}": each for part, each in zip(PARTS, number, strict=False)}


@dataclass
class Row:
    """The outputs of one adaptive row that the error bar reads, where there is one."""

    boundary: Operation  # its `size` is that of r and z together, and `leading` that of z
    sizes: list[Number]  # of r and z together, in each later column


class Adapted(NamedTuple):
    """What the adaptive rows hand to the final cell."""

    beams: list[Number]
    minus_gamma: Operand
    rows: list[Row]


@dataclass
class Graph:
    """Operations in an order in which each follows those that it reads."""

    snapshot_ports: tuple[str, ...]  # source outputs that feed any cell's input of the same name
    source: Operation = field(default_factory=lambda: Operation(None, "in", {}, None))
    sink: Operation = field(default_factory=lambda: Operation(None, "out", {}, None))
    operations: list[Operation] = field(default_factory=list)

    def add(
        self, kind: CellKind, place: str, word: int | None = 0, /, **operands: Operand
    ) -> Operation:
        self.operations.append(Operation(kind, place, operands, word))
        return self.operations[-1]

    def put_out(self, results: Iterable[tuple[str, Operand]]) -> None:
        self.sink.operands.update(results)
