"""The whole k + p wide array, as operations."""

from functools import cache

from nullsteer.hdl.cells import cell_hardware
from nullsteer.hdl.cells.cell import CellDesign, CellKind, Context
from nullsteer.hdl.cells.constraint import constraint_rows
from nullsteer.hdl.cells.error_bar import error_bars
from nullsteer.hdl.cells.final import final_cell, saturation_flag
from nullsteer.hdl.cells.graph import Graph
from nullsteer.spec.arithmetic.settings import forgetting_bits

_SNAPSHOT_PORTS = ("valid", "restart", "frozen", "silent", "channel", "bank")


def array_graph(context: Context) -> Graph:
    spec = context.spec
    graph = Graph((*_SNAPSHOT_PORTS, *forgetting_bits(spec)))
    adapted = cell_hardware(spec).adaptive_rows(graph, context, constraint_rows(graph, context))
    for beam, pair in enumerate(adapted.beams):
        for part, u in enumerate(pair):
            final = graph.add(final_cell, u=u, minus_gamma=adapted.minus_gamma)
            graph.put_out([(f"results_{beam}_{part}", final["result"])])
    unreliable = final["unreliable"] if spec.freeze else 0  # every final cell finds the same

    @cache
    def can_overflow(kind: CellKind) -> bool:
        return "overflow" in CellDesign(kind, context, (0,)).describe().outputs

    flags = [each["overflow"] for each in graph.operations if can_overflow(each.kind)]
    saturated = saturation_flag(graph, list(flags), unreliable)
    graph.put_out([("saturated", saturated)])
    if spec.error_bar:
        bars = error_bars(graph, spec, adapted, saturated)
        graph.put_out((f"bars_{beam}", bar) for beam, bar in enumerate(bars))
    graph.put_out([("last", graph.source["last"])])
    if spec.channels > 1:
        graph.put_out([("channel", graph.source["channel"])])
    return graph
