"""The timing diagram in the datasheet, drawn as text."""

from collections.abc import Callable


def timing_diagram(period: int, latency: int, channels: int) -> str:
    """Draw two snapshots at full rate, and their results, of which the second is stalled."""
    second = latency + period
    shown = sorted({0, 1, period, period + 1, latency, latency + 1, *range(second, second + 3)})
    snapshots = {cycle: min(cycle, 1) for cycle in shown if cycle <= period}
    results = {latency: 0, second: 1, second + 1: 1}
    rows: dict[str, Callable[[int], bool | str]] = {
        "cycle": str,
        "s_axis_tvalid": lambda t: t in snapshots,
        "s_axis_tready": lambda t: t % period == 0,
        "s_axis_tdata": lambda t: f"x{snapshots[t]}" if t in snapshots else "",
        "s_axis_tlast": lambda t: snapshots.get(t) == 1,
        "m_axis_tvalid": lambda t: t in results,
        "m_axis_tready": lambda t: t != second,
        "m_axis_tdata": lambda t: f"r{results[t]}" if t in results else "",
        "m_axis_tlast": lambda t: results.get(t) == 1,
    }
    if channels > 1:
        rows["channel"] = lambda t: str(results.get(t, ""))
    width, lines = len(str(shown[-1])) + 2, []
    for name, value_at in rows.items():
        line = name.ljust(14)
        for cycle in shown:
            value = value_at(cycle)
            line += "|" if cycle == 0 or cycle - 1 in shown else "| ... |"
            line += value.center(width) if isinstance(value, str) else "_^"[value] * width
        lines.append(f"{line}|")
    return "\n".join(lines)
