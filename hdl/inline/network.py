"""The inline array as a graph of operations."""

from nullsteer.hdl.cells import cell_hardware
from nullsteer.hdl.cells.cell import Context
from nullsteer.hdl.cells.constraint import constraint_rows
from nullsteer.hdl.cells.error_bar import error_bars
from nullsteer.hdl.cells.final import final_cell, overflow_flags, saturation_flag
from nullsteer.hdl.cells.graph import PARTS, Graph
from nullsteer.spec.arithmetic.settings import forgetting_bits

_SNAPSHOT_PORTS = ("valid", "restart", "frozen", "silent", "channel", "bank")


def array_graph(context: Context) -> Graph:
    spec = context.spec
    graph = Graph((*_SNAPSHOT_PORTS, *forgetting_bits(spec)))
    adapted = cell_hardware(spec).adaptive_rows(graph, context, constraint_rows(graph, context))
    for beam, number in enumerate(adapted.beams):
        for part, u in zip(PARTS, number, strict=False):
            place = f"beam{beam}_{part}"
            final = graph.add(final_cell, place, u=u, minus_gamma=adapted.minus_gamma)
            graph.put_out([(place, final["result"])])
    unreliable = final["unreliable"] if spec.freeze else 0  # it is the same in every final cell
    saturated = saturation_flag(graph, overflow_flags(graph, context), unreliable)
    graph.put_out([("saturated", saturated)])
    if spec.error_bar:
        bars = error_bars(graph, spec, adapted, saturated)
        graph.put_out((f"bar{beam}", bar) for beam, bar in enumerate(bars))
    graph.put_out([("last", graph.source["last"])])
    if spec.channels > 1:
        graph.put_out([("channel", graph.source["channel"])])
    return graph
