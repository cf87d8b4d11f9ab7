"""Beam patterns: a cut through the angles, and maps against elevation, channel or frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nullsteer.analysis.assessment.directions import Scan
from nullsteer.analysis.assessment.wanted import problem_of
from nullsteer.analysis.beam_patterns import (
    Mark,
    Spectrum,
    angle_grid,
    band_powers,
    elevation_grid,
    gain_db,
    is_line,
)
from nullsteer.common.arrays import Numbers, Reals, decibels
from nullsteer.sim.scenes.scene import Scene
from nullsteer.spec import Spec
from nullsteer.spec.problem.band_response import angles_of, band, distortion_db
from nullsteer.spec.problem.quiescent import quiescent_weights

from .style import EXACT, GREEN, HARDWARE, INK, ORANGE, QUIESCENT, RED
from .time_plots import band_axis, channel_axis

_CUT_RANGE_DB, _MAP_RANGE_DB, _MAP_ROWS = 70, 50, 256
_MARKERS: dict[str, dict[str, Any]] = {
    "constraint": {"marker": "o", "ms": 9, "mec": INK, "mfc": "none", "mew": 1.3},
    "source": {"marker": "v", "ms": 9, "color": GREEN, "mec": "white", "mew": 0.7},
    "jammer": {"marker": "X", "ms": 9, "color": RED, "mec": "white", "mew": 0.7},
}


@dataclass(frozen=True, eq=False)
class Pattern:
    """One beam. The weights are channels x columns, and `channel` is the one to draw."""

    spec: Spec
    beam: int
    channel: int
    marks: Sequence[Mark]
    weights: Numbers
    exact_weights: Numbers | None = None
    scene: Scene | None = None  # whose array errors apply

    @property
    def elevation(self) -> float:
        """That of the cut: through the first constraint, or failing that the first jammer."""
        first = min(self.marks, key=lambda mark: mark.kind == "source", default=None)
        return first.elevation if first else 0.0

    @property
    def marks_in_cut(self) -> list[Mark]:
        return [mark for mark in self.marks if abs(mark.elevation - self.elevation) < 0.5]

    @property
    def distortions(self) -> list[tuple[float, ...]]:
        """Each angle's number, and its distortion with the quiescent and the last weights."""
        if self.spec.filterbank:  # each bin meets its constraints exactly
            return []
        problem = problem_of(self.spec, self.beam)
        both = quiescent_weights(self.spec)[self.channel, self.beam], self.weights[self.channel]
        return [
            (number, *(distortion_db(problem, each, look, gain, self.channel) for each in both))
            for number, look, gain in angles_of(problem, self.beam % problem.beams)
        ]

    def gain(
        self, angle: Reals | float, elevation: Reals | float, sent: Spectrum | None = None
    ) -> Reals:
        return gain_db(self.spec, self.weights, angle, elevation, self.channel, self.scene, sent)


def draw_cut(axes: Axes, pattern: Pattern) -> None:
    spec, elevation, marks = pattern.spec, pattern.elevation, pattern.marks_in_cut
    # A null is narrower than any grid, so the marked angles are on it.
    angles = np.union1d(angle_grid(spec), [mark.angle for mark in marks])
    curves = [
        (quiescent_weights(spec)[:, pattern.beam], QUIESCENT),
        (pattern.weights, HARDWARE),
        (pattern.exact_weights, EXACT),
    ]
    peak = -math.inf
    for weights, style in curves:
        if weights is not None:
            gains = gain_db(spec, weights, angles, elevation, pattern.channel, pattern.scene)
            axes.plot(angles, gains, **style)
            peak = max(peak, gains.max())
    top = 5 * math.ceil(peak / 5 + 0.7)
    bottom = top - _CUT_RANGE_DB
    for mark in marks:
        if mark.kind == "constraint":
            _draw_mark(axes, mark, max(bottom, float(pattern.gain(mark.angle, elevation))))
        else:
            axes.axvline(mark.angle, color=_MARKERS[mark.kind]["color"], lw=0.8, zorder=1.5)
            _draw_mark(axes, mark, top)
    axes.set(ylim=(bottom, top), ylabel="gain (dB)")
    _angle_axis(axes, spec)


def draw_spatial_spectrum(axes: Axes, pattern: Pattern, scan: Scan) -> None:
    """Draw the strongest elevation at each angle, and mark the sources that were found."""
    spec, found = pattern.spec, np.reshape([each.place for each in scan.directions], (-1, 2))
    angles = np.union1d(angle_grid(spec, 361), found[:, 0])
    elevations = np.union1d(elevation_grid(spec)[::5], found[:, 1])
    levels = scan.search_spectrum(angles, elevations[:, None]).max(axis=0)
    axes.plot(angles, levels, color=INK, linewidth=1.2)
    if len(found):
        style: dict[str, Any] = {"marker": "D", "ms": 5, "color": ORANGE, "mec": INK, "mew": 0.7}
        axes.plot(found[:, 0], scan.search_spectrum(*found.T), ls="", label="found", **style)
    for mark in pattern.marks:
        if mark.kind == "constraint":
            axes.axvline(mark.angle, color=INK, lw=0.8, dashes=(1, 2), zorder=1.5)
    axes.set_ylabel(f"{scan.method} spectrum (dB)")
    _angle_axis(axes, spec)


def draw_sky(axes: Axes, pattern: Pattern) -> None:
    """Draw the gain towards every direction, for an array that is not a line."""
    angles, elevations = angle_grid(pattern.spec, 181), elevation_grid(pattern.spec)
    _draw_map(axes, pattern.spec, angles, elevations, pattern.gain(angles, elevations[:, None]))
    for mark in pattern.marks:
        _draw_mark(axes, mark, mark.elevation)
    axes.set(ylabel="elevation (degrees)", ylim=(elevations[0], elevations[-1]))


def draw_channels(axes: Axes, pattern: Pattern) -> None:
    """Draw the cut of every channel, or of an even choice of them if there are very many."""
    spec = pattern.spec
    places, label = channel_axis(spec)
    angles = angle_grid(spec, 361)
    channels = np.argsort(places)[:: -(-spec.channels // _MAP_ROWS)]
    gains = [replace(pattern, channel=each).gain(angles, pattern.elevation) for each in channels]
    _draw_cuts(axes, pattern, angles, places[channels], np.array(gains))
    axes.set_ylabel(label)
    axes.locator_params(axis="y", integer=True)


def draw_band(axes: Axes, pattern: Pattern, sample_rate: float | None) -> None:
    """Draw the cut at every frequency of the band."""
    spec, angles = pattern.spec, angle_grid(pattern.spec, 361)
    frequencies = band(spec, count=_MAP_ROWS + 1)
    places, label = band_axis(spec, frequencies, sample_rate)
    cut = angles, pattern.elevation, frequencies, pattern.channel, pattern.scene
    _draw_cuts(axes, pattern, angles, places, decibels(band_powers(spec, pattern.weights, *cut)))
    axes.set_ylabel(label)


def _draw_cuts(axes: Axes, pattern: Pattern, angles: Reals, places: Reals, gains: Reals) -> None:
    _draw_map(axes, pattern.spec, angles, places, gains)
    top = axes.get_ylim()[1]
    for mark in pattern.marks_in_cut:
        _draw_mark(axes, mark, top)
    axes.set_ylim(None, top)


def _draw_map(axes: Axes, spec: Spec, angles: Reals, rows: Reals, gains: Reals) -> None:
    top = 5 * math.ceil(np.percentile(gains, 99) / 5)
    colour_range: dict[str, Any] = {"vmin": top - _MAP_RANGE_DB, "vmax": top}
    mesh = axes.pcolormesh(angles, rows, gains, cmap="Blues_r", rasterized=True, **colour_range)
    axes.figure.colorbar(mesh, label="gain (dB)", pad=0.015).outline.set_visible(False)
    axes.grid(False)
    _angle_axis(axes, spec)


def _draw_mark(axes: Axes, mark: Mark, height: float) -> None:
    style, label = _MARKERS[mark.kind], mark.kind
    if not mark.active:
        style, label = style | {"mfc": "white", "mec": style["color"]}, f"{label}, off"
    axes.plot(mark.angle, height, ls="", label=label, clip_on=False, zorder=4, **style)


def _angle_axis(axes: Axes, spec: Spec) -> None:
    ticks = angle_grid(spec, 7)
    label = "angle from broadside" if is_line(spec) else "angle"
    axes.set(xticks=ticks, xlim=(ticks[0], ticks[-1]), xlabel=f"{label} (degrees)")
