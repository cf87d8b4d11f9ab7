"""The demo's picture: the beam pattern beside the convergence."""

from typing import Any

from nullsteer.analysis.beam_patterns import marks
from nullsteer.analysis.demo import Demonstration
from nullsteer.common.files import PathLike, new_file

from .pattern_plots import Pattern, draw_cut
from .style import RED, add_legend, panels, styled
from .time_plots import draw_sinr

_UNLOADED: dict[str, Any] = {"color": RED, "linewidth": 1.0, "label": "no loading"}


def save_picture(shown: Demonstration, path: PathLike) -> None:
    spec, scene = shown.spec, shown.scene
    with styled(), new_file(path) as scratch:
        figure, (left, right) = panels(1, 2, 9, 3.5)
        pattern = Pattern(spec, 0, 0, marks(spec, scene), shown.weights[:, 0], scene=scene)
        draw_cut(left, pattern)
        left.set_title(f"Beam pattern after {scene.snapshots:,} snapshots", pad=10)
        draw_sinr(right, spec, shown.sinr, 0)
        right.set_title("Convergence", pad=10)
        right.plot(shown.sinr.times, shown.unloaded.hardware.over_time, **_UNLOADED)
        add_legend(figure)
        figure.savefig(scratch, dpi=110, metadata={"Software": None})
