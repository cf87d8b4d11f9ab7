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

    inputs: list[str]  # what enters each column: sensors in pivot order, then 0 for each beam
    cells: list[Cell]


def diagram_of(spec: Spec, channel: int) -> Diagram:
    if spec.lookaside:  # only the triangle
        places = [(row, column) for column in range(spec.sensors) for row in range(column + 1)]
        cells = [Cell("boundary" if i == j else "internal", i, j) for i, j in places]
        return Diagram([f"x{sensor}" for sensor in range(spec.sensors)], cells)
    constraints, sensors, columns = len(spec.constraints), spec.sensors, spec.sensors + spec.beams
    cells = []
    for row in range(sensors):
        first, rest = ("pivot", "constraint") if row < constraints else ("boundary", "internal")
        cells.append(Cell(first, row, row))
        cells += [Cell(rest, row, column) for column in range(max(row + 1, constraints), columns)]
    cells += [Cell("final", sensors, column) for column in range(sensors, columns)]
    inputs = [f"x{sensor}" for sensor in spec.reduced.order[channel]] + ["0"] * spec.beams
    return Diagram(inputs, cells)
