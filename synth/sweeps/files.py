"""A sweep's folder: JSON, CSV, and plots of resources and rate."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from nullsteer.common.files import PathLike, new_files
from nullsteer.common.json_output import json_text
from nullsteer.spec.targets import TARGETS
from nullsteer.spec.targets.target import LABELS, RESOURCES
from nullsteer.synth.formatting import sweep_csv
from nullsteer.synth.synthesis import Synthesis

from .grid import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "os^Dv<>p"
_Curves = dict[str, list[tuple[float, Synthesis]]]


def _rate(sweep: Sweep) -> tuple[str, Callable[[Synthesis], float | None]]:
    if any(point.synthesis and point.synthesis.fmax_mhz for point in sweep.points):
        return "throughput (snapshots/s)", lambda result: result.snapshots_per_second
    return "snapshots per clock cycle", lambda r: r.snapshots_per_clock / r.cycles_per_snapshot


def _draw(axes: "Axes", curves: _Curves, value: Callable[[Synthesis], float | None]) -> None:
    """Draw each curve, with hollow markers where the design does not fit the chosen part."""
    for index, (label, curve) in enumerate(curves.items()):
        marks = sorted((x, y, each.fits) for x, each in curve if (y := value(each)) is not None)
        colour, marker = f"C{index % 10}", _MARKERS[index % len(_MARKERS)]
        xs, ys = [x for x, _, _ in marks], [y for _, y, _ in marks]
        axes.plot(xs, ys, color=colour, marker=marker, label=label, clip_on=False)
        for x, y, fits in marks:
            if not fits:
                axes.plot(x, y, color=colour, marker=marker, mfc="white", clip_on=False)
    axes.grid(alpha=0.25)


def _draw_resource(axes: "Axes", sweep: Sweep, curves: _Curves, resource: str) -> None:
    """Draw one resource, and the capacity of each part that is within sight."""
    _draw(axes, curves, lambda result: getattr(result, resource))
    most = max(getattr(each, resource) for curve in curves.values() for _, each in curve)
    top, labelled = max(1, 1.3 * most), 0.0
    levels = defaultdict(list)
    for part in TARGETS[sweep.target].parts:
        levels[part.capacity(resource)].append(part.name)
    for level, names in sorted(levels.items()):
        if labelled + 0.05 * top <= level <= 0.95 * top:
            labelled = level
            axes.axhline(level, color="0.55", linestyle="--", linewidth=0.8, zorder=1)
            place = axes.get_yaxis_transform()
            axes.text(0.01, level, ", ".join(names), transform=place, size=7, c="0.35", va="bottom")
    axes.set(ylim=(0, top), ylabel=LABELS[resource])
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _figure(sweep: Sweep, rows: int, columns: int) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.2 * columns, 3.4 * rows), layout="constrained")
    figure.suptitle(f"{sweep.target}: hollow markers do not fit the {sweep.part}")
    return figure, list(figure.subplots(rows, columns).flat)


def size_plot(sweep: Sweep) -> "Figure":
    """Each resource, and the rate, against the number of sensors."""
    curves: _Curves = defaultdict(list)
    for point in sweep.points:
        if point.synthesis:
            budget = f"at most {point.cycles_budget} cycles" if point.cycles_budget else "fastest"
            curves[f"{point.cells}, {budget}"].append((point.sensors, point.synthesis))
    figure, (*panels, rate_panel, key) = _figure(sweep, 2, 3)
    for axes, resource in zip(panels, RESOURCES, strict=True):
        _draw_resource(axes, sweep, curves, resource)
    label, rate = _rate(sweep)
    _draw(rate_panel, curves, rate)
    rate_panel.set(ylabel=label, ylim=(0, 1.1 * rate_panel.get_ylim()[1]))
    for axes in (*panels, rate_panel):
        axes.set(xlabel="sensors", xticks=sorted({x for each in curves.values() for x, _ in each}))
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    key.axis("off")
    return figure


def rate_plot(sweep: Sweep) -> "Figure":
    """Each resource against the rate, with a curve for each size and cell type."""
    label, rate = _rate(sweep)
    curves: _Curves = defaultdict(list)
    for point in sweep.points:
        if point.synthesis and (x := rate(point.synthesis)):
            curves[f"{point.sensors} sensors, {point.cells}"].append((x, point.synthesis))
    figure, panels = _figure(sweep, 2, 2)
    for axes, resource in zip(panels, RESOURCES, strict=True):
        _draw_resource(axes, sweep, curves, resource)
        axes.set(xlabel=label, xscale="log")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    return figure


def sweep_files(folder: PathLike) -> list[Path]:
    return [
        Path(folder, name) for name in ("sweep.json", "sweep.csv", "sweep.png", "area_rate.png")
    ]


def save_sweep(sweep: Sweep, folder: PathLike) -> list[str]:
    """Write the files, all or none, and return their names."""
    with new_files(folder) as scratch:
        data, table, by_size, by_rate = sweep_files(scratch)
        data.write_text(json_text(sweep.as_json()) + "\n", "utf-8")
        table.write_text(sweep_csv(sweep), "utf-8")
        if any(point.synthesis for point in sweep.points):
            size_plot(sweep).savefig(by_size, dpi=110)
            rate_plot(sweep).savefig(by_rate, dpi=110)
        return sorted(path.name for path in scratch.iterdir())
