"""The look that all plots share."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED = "#1668b4", "#e69f00", "#00875f", "#c8401c"
GREY, INK = "#98a1ab", "#1d2733"
BEFORE: dict[str, Any] = {"color": GREY, "linewidth": 1.2}
QUIESCENT: dict[str, Any] = BEFORE | {"dashes": (4, 2), "label": "delay-and-sum"}
HARDWARE: dict[str, Any] = {"color": BLUE, "linewidth": 1.5, "label": "hardware"}
# A broad band under the hardware's line, so that both show where they agree.
EXACT: dict[str, Any] = {"color": "#f7d38a", "linewidth": 4, "zorder": 1.8, "label": "exact"}
OPTIMUM: dict[str, Any] = {"color": INK, "linewidth": 1.0, "dashes": (1, 2), "label": "optimum"}

_SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # text stays text, dollar signs and all
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "svg.hashsalt": "nullsteer",  # the same figures give the same file
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this, so that the user's own matplotlibrc changes nothing."""
    with matplotlib.style.context(_SETTINGS, after_reset=True):
        yield


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Return a figure of this size in inches, and its axes row by row."""
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def add_legend(figure: Figure) -> None:
    """Put one legend for all the axes under them."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        layout: dict[str, Any] = {"ncols": len(entries), "columnspacing": 1, "handletextpad": 0.4}
        figure.legend(entries.values(), entries, loc="outside lower center", **layout)


def data_address(figure: Figure) -> str:
    """Return the figure as the `src` of an image, where nothing in it can act on the page."""
    add_legend(figure)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
