"""Fills in the package's templates."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
from amaranth import Shape
from amaranth.lib import wiring

from nullsteer.common.version import VERSION
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.export.axi_core import port_signature
from nullsteer.spec import Spec, dumps
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_words
from nullsteer.spec.interfaces import registers
from nullsteer.spec.interfaces.ports import (
    BAR_CODE_OF_ONE_LSB,
    BAR_STEPS_PER_OCTAVE,
    Ports,
    port_descriptions,
)

from .c_header import steering_of

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def _initializer(value: Any) -> str:
    """Write numbers, and lists of them to any depth, as C does. A complex one is {re, im}."""
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return f"{{{', '.join(map(_initializer, value))}}}"
    return repr(value)


_ENVIRONMENT.filters["initializer"] = _initializer
_ENVIRONMENT.filters["bit_range"] = lambda low, bits: (
    f"{low + bits - 1}:{low}" if bits > 1 else str(low)
)


def _timing_diagram(period: int, latency: int, channels: int) -> str:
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


def render(template: str, spec: Spec, **more: Any) -> str:
    cycles, latency = core_timing(spec)
    context = {
        "spec": spec,
        "spec_text": dumps(spec),
        "name": spec.name,
        "version": VERSION,
        "ports": Ports.of(spec),
        "pins": [
            (name, member.flow == wiring.In, Shape.cast(member.shape).width)
            for name, member in port_signature(spec).members.items()
        ],
        "descriptions": port_descriptions(spec),
        "timing_diagram": _timing_diagram(cycles, latency, spec.channels),
        "formats": formats_of(spec),
        "cycles": cycles,
        "latency": latency,
        "bar_code_of_one_lsb": BAR_CODE_OF_ONE_LSB,
        "bar_steps_per_octave": BAR_STEPS_PER_OCTAVE,
    }
    if spec.steerable:
        context |= {
            "registers": {each.name: each for each in registers.register_map(spec)},
            "forgetting_words": forgetting_words(spec),
            "forgetting_registers": registers.forgetting_registers(spec),
            "words_per_coefficient": registers.words_per_coefficient(spec),
            "steering": steering_of(spec),
        }
    return _ENVIRONMENT.get_template(f"{template}.j2").render(context | more)
