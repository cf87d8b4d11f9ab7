"""Fills in the report's page."""

import math
import re
from collections.abc import Callable, Sequence

from markupsafe import Markup
from matplotlib.axes import Axes

from nullsteer.analysis.assessment.verdict import noise_gains_db
from nullsteer.analysis.beam_patterns import is_line, marks
from nullsteer.analysis.performance import BARS, Performance
from nullsteer.common.arrays import FLOOR_DB
from nullsteer.common.templates import templates_beside
from nullsteer.common.version import VERSION
from nullsteer.hdl.beamformer import cell_counts, core_timing
from nullsteer.spec import dumps
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.lookaside.timetable import delay_of
from nullsteer.spec.options import BEAMS_SHOWN
from nullsteer.spec.problem.band_response import NULL_BAND
from nullsteer.spec.problem.delay_steering import JUDGED_BAND
from nullsteer.synth import Synthesis
from nullsteer.synth.formatting import usage

from . import pattern_plots, time_plots
from .diagram import diagram_of
from .pattern_plots import Pattern
from .style import data_address, panels, styled


def _decibels(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    text = "-\N{INFINITY}" if value <= FLOOR_DB else f"{round(float(value), 1) + 0:.1f}"
    return text.replace("-", "\N{MINUS SIGN}")


def _significant(value: float) -> str:
    if not math.isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if value >= 10 else f"{value:#.2g}"


def _with_code(sentence: str) -> Markup:
    """Set the settings, options and commands in a sentence as code."""
    pieces = re.split(r'(`[^`]+`|\w+ = (?:"\w+"|[\d.]*\d)|--[a-z-]+(?: \d[\d.e+-]*\d)?)', sentence)
    pieces[1::2] = [Markup("<code>%s</code>") % each.strip("`") for each in pieces[1::2]]
    return Markup().join(pieces)


_ENVIRONMENT = templates_beside(__file__, autoescape=True, lstrip_blocks=True)
_ENVIRONMENT.filters |= {
    "code": _with_code,
    "db": _decibels,
    "significant": _significant,
    "whole": "{:,.0f}".format,
    "share": lambda share: f"{math.floor(share * 1e4) / 100:g}%",  # never rounded up to 100
}


def _plot(
    found: Performance,
    beams: Sequence[int],
    draw: Callable[[Axes, int], None],
    beside: Callable[[Axes], None] | None = None,
) -> str:
    """Draw one panel for each beam, and then any panel that goes beside them."""
    count = len(beams) + bool(beside)
    columns = min(2, count)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, 9, 0.5 + 2.6 * rows)
    for beam, panel in zip(beams, axes, strict=False):
        draw(panel, beam)
        if found.spec.beams > 1:
            panel.set_title(f"beam {beam}", pad=10)
    if beside:
        beside(axes[len(beams)])
    for spare in axes[count:]:
        spare.remove()
    return data_address(figure)


def _plots(found: Performance, patterns: dict[int, Pattern]) -> dict[str, str]:
    spec, history, recording = found.spec, found.sinr, found.recording
    drawers: dict[str, Callable[[Axes, int], None]] = {
        "pattern": lambda axes, beam: pattern_plots.draw_cut(axes, patterns[beam]),
        "power": lambda axes, beam: time_plots.draw_power(axes, found, beam),
        "spectrum": lambda axes, beam: time_plots.draw_spectrum(axes, found, beam),
        "error": lambda axes, beam: time_plots.draw_error(axes, found, beam),
    }
    if not is_line(spec):
        drawers["sky"] = lambda axes, beam: pattern_plots.draw_sky(axes, patterns[beam])
    if spec.channels > 1:
        drawers["channels"] = lambda axes, beam: pattern_plots.draw_channels(axes, patterns[beam])
    if spec.wideband:
        rate = recording.sample_rate
        drawers["band"] = lambda axes, beam: pattern_plots.draw_band(axes, patterns[beam], rate)
    if history:
        drawers["sinr"] = lambda axes, b: time_plots.draw_sinr(axes, spec, history, b, recording)
    besides: dict[str, Callable[[Axes], None]] = {}
    if found.verdict:
        first, scan = next(iter(patterns.values())), found.verdict.scan
        besides["pattern"] = lambda axes: pattern_plots.draw_spatial_spectrum(axes, first, scan)
    with styled():
        return {
            name: _plot(found, list(patterns), draw, besides.get(name))
            for name, draw in drawers.items()
        }


def render(
    found: Performance,
    resources: Synthesis | None = None,
    beams: Sequence[int] | None = None,
    channel: int | None = None,
) -> bytes:
    """Return the page, in UTF-8."""
    spec, recording = found.spec, found.recording
    channel = found.most_cancelled_channel if channel is None else channel
    shown = beams or range(min(spec.beams, BEAMS_SHOWN))
    marked = [each for each in marks(spec, recording.scene, channel) if each.beam in (None, *shown)]
    patterns = {}
    for beam in shown:
        own = [each for each in marked if each.beam in (None, beam)]
        weights = found.weights[:, beam], found.exact_weights[:, beam]
        patterns[beam] = Pattern(spec, beam, channel, own, *weights, recording.scene)
    (cycles, latency), timetable = core_timing(spec), architecture_of(spec).timetable
    page = _ENVIRONMENT.get_template("report.html.j2").render(
        found=found,
        spec=spec,
        spec_text=dumps(spec),
        recording=recording,
        channel=channel,
        marks=marked,
        patterns=patterns,
        noise_gains=noise_gains_db(spec, found.weights),
        is_line=is_line(spec),
        plots=_plots(found, patterns),
        bars=BARS,
        judged_band=JUDGED_BAND,
        null_band=NULL_BAND,
        diagram=None if timetable else diagram_of(spec.per_bin, channel),
        cell_title=CELL_TYPES[spec.cells].title,
        cell_counts=cell_counts(spec),
        timetable=timetable,
        architecture=architecture_of(spec),
        delay=delay_of(spec.per_bin) if spec.block else None,
        cycles=cycles,
        latency=latency,
        resources=resources,
        usage=usage(resources) if resources else [],
        version=VERSION,
    )
    return page.encode(errors="replace")  # a file's name need not be valid Unicode
