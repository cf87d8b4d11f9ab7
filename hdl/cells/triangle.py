"""Wires a triangle of boundary and internal cells, for the types that have one of each."""

from collections.abc import Sequence
from typing import NamedTuple

from nullsteer.spec import Spec

from .cell import CellKind
from .graph import Graph, Number, Operand, Row, ports


class Triangle(NamedTuple):
    beams: list[Number]
    chained: dict[str, Operand]  # as they leave the last boundary cell
    rows: list[Row]


def triangle(
    graph: Graph,
    spec: Spec,
    z: list[Number],
    cells: tuple[CellKind, CellKind],
    rotation: Sequence[str],
    chained: dict[str, Operand],
    **shared: Operand,
) -> Triangle:
    """Add the rows. A cell takes a port NAME and passes it on as next_NAME.

    The ports of `rotation` pass from cell to cell along a row, which keeps their fan-out low.
    Those of `chained` pass from one boundary cell to the next, and `shared` go to them all.
    """
    (boundary_cell, internal_cell), rows = cells, []
    for i in range(spec.adaptive_rows):
        boundary = graph.add(boundary_cell, f"r{i}", **ports("z", z[0]), **chained, **shared)
        chained = {port: boundary[f"next_{port}"] for port in chained}
        passed = {port: boundary[port] for port in rotation}
        row, leaving = Row(boundary, []), list[Number]()
        for j, number in enumerate(z[1:], i + 1):
            cell = graph.add(internal_cell, f"r{i}_c{j}", **ports("z", number), **passed)
            passed = {port: cell[f"next_{port}"] for port in rotation}
            leaving.append(cell.number("next_z", spec))
            row.sizes.append((cell["size"], 0))
        rows.append(row)
        z = leaving
    return Triangle(z, chained, rows)
