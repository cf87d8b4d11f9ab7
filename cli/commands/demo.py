"""`nullsteer demo`: the whole flow for an imperfect array that is being jammed."""

import argparse

from nullsteer.analysis.demo import SCENE, SPEC, demonstrate
from nullsteer.cli.report.picture import save_picture
from nullsteer.common.outputs import check_outputs
from nullsteer.synth import generate, synthesize
from nullsteer.synth.formatting import synthesis_table


def _say(*lines: str) -> None:
    print(*lines, sep="\n", flush=True)


def run(arguments: argparse.Namespace) -> int:
    folder, scene, look = arguments.output, SCENE, SPEC.constraints[0].angle
    picture = folder / "beam.png"
    check_outputs([picture])
    _say(f"1. Generating a {SPEC.sensors}-sensor systolic array that looks at {look:g} degrees")
    verilog, *others = generate(SPEC, folder, force=arguments.force)
    _say(f"   Wrote {verilog}, and {len(others)} more files of its package.", "")

    jammers = " and ".join(f"{each.angle:g}" for each in scene.jammers)
    _say(
        f"2. Simulating it cycle by cycle, with jammers at {jammers} degrees",
        f"   The array is imperfect: its sensors are off by about {scene.errors.gain_db} dB and "
        f"{scene.errors.phase:g} degrees,",
        f"   and the source is at {scene.sources[0].angle:g} degrees. Diagonal loading keeps the "
        "core from cancelling it.",
    )
    shown = demonstrate(scene, progress=True)
    sinr = shown.sinr.settled
    figures = {
        "before": sinr.before,
        "with delay-and-sum": sinr.quiescent[0],
        "with no diagonal loading": shown.unloaded.settled.after[0],
        "after this core": sinr.after[0],
        "at the optimum": sinr.optimum[0],
    }
    _say(
        f"   All {scene.snapshots:,} outputs equal the golden model's, bit for bit.",
        *(f"   {f'SINR {label}:':31}{value:5.1f} dB" for label, value in figures.items()),
    )
    save_picture(shown, picture)
    _say(f"   Wrote {picture}: the beam pattern and the convergence.", "")

    _say(
        "3. Counting its resources with Yosys",
        "   On the first run, Yosys compiles itself for this machine and then synthesizes",
        "   the core. Each step takes about a minute, and both are cached.",
    )
    _say("", synthesis_table(synthesize(SPEC, "ecp5", progress=True)), "")
    _say("Next: `nullsteer init` writes a spec of your own.")
    return 0
