"""Where the cells of an array lie on a grid. The template draws them."""

from dataclasses import dataclass

from nullsteer.spec import Spec


@dataclass(frozen=True)
class Cell:
    kind: str  # "pivot", "constraint", "boundary", "internal" or "final"
    row: int
    column: int


@dataclass(frozen=True)
class Diagram:
    """The rows are k of constraints, p adaptive ones and the final cells."""

    inputs: list[str]  # what enters each column: x in pivot order, then 0 for each beam
    cells: list[Cell]


def diagram_of(spec: Spec, channel: int) -> Diagram:
    constraints, inputs, columns = spec.constraint_rows, spec.columns, spec.columns + spec.beams
    cells = []
    for row in range(inputs):
        first, rest = ("pivot", "constraint") if row < constraints else ("boundary", "internal")
        cells.append(Cell(first, row, row))
        cells += [Cell(rest, row, column) for column in range(max(row + 1, constraints), columns)]
    cells += [Cell("final", inputs, column) for column in range(inputs, columns)]
    names = [f"x{column}" for column in spec.reduced.order[channel]]
    return Diagram(names + ["0"] * spec.beams, cells)
