"""The demo's picture: the beam pattern beside the convergence."""

from nullsteer.common.files import PathLike, new_file
from nullsteer.sim.analysis.beam_patterns import marks
from nullsteer.sim.demo import Demonstration

from .pattern_plots import Pattern, draw_cut
from .style import add_legend, panels, styled
from .time_plots import draw_sinr


def save_picture(shown: Demonstration, path: PathLike) -> None:
    spec, scene = shown.spec, shown.scene
    with styled(), new_file(path) as scratch:
        figure, (left, right) = panels(1, 2, 9, 3.5)
        draw_cut(left, Pattern(spec, 0, 0, marks(spec, scene), shown.weights[:, 0]))
        left.set_title(f"Beam pattern after {scene.snapshots:,} snapshots", pad=10)
        draw_sinr(right, spec, shown.sinr, 0)
        right.set_title("Convergence", pad=10)
        # The two grey curves share a colour, so they share an entry in the legend.
        left.lines[0].set_label("before")
        right.lines[0].set_label("before")
        for number, jammer in enumerate(scene.jammers, 1):
            if jammer.start:
                right.axvline(jammer.start, color="0.6", linewidth=0.8, zorder=1.5)
                place = right.get_xaxis_transform()
                right.text(jammer.start, 0.5, f" jammer {number} switches on", transform=place)
        add_legend(figure)
        figure.savefig(scratch, dpi=110, metadata={"Software": None})
