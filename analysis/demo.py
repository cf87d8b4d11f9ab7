"""The simulation of `nullsteer demo`: an imperfect array, clock by clock through the core."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden import Exact
from nullsteer.golden.effort import quickest_model
from nullsteer.sim.scenes.array_errors import ArrayErrors
from nullsteer.sim.scenes.emitters import Emitter
from nullsteer.sim.scenes.scene import Scene
from nullsteer.sim.scenes.sinr_history import SinrHistory, sinr_history
from nullsteer.spec import Constraint, NullsteerError, Spec

from .running import run

SPEC = Spec(
    name="demo_beamformer",
    sensors=4,
    constraints=(Constraint(angle=20),),
    forgetting=1 - 2**-9,
    loading=48,  # about the source's rms level, which keeps the core from cancelling it
    cells="squared",  # multiplier cells would need more DSP blocks than an ECP5 has
)
SCENE = Scene(
    snapshots=2048,  # four memories are enough, and Amaranth's simulator is slow
    seed=1,
    noise_dbfs=-45,
    errors=ArrayErrors(gain_db=0.5, phase=3),
    sources=(Emitter(angle=22, power_db=12, waveform="qpsk"),),
    jammers=(
        Emitter(angle=-35, power_db=30),
        Emitter(angle=55, power_db=27, waveform="tone", frequency=0.11),
    ),
)


@dataclass(frozen=True, eq=False)
class Demonstration:
    spec: Spec
    scene: Scene
    sinr: SinrHistory
    unloaded: SinrHistory  # with no loading, in double precision
    weights: Complex  # after the last snapshot: channels x beams x q


def demonstrate(scene: Scene = SCENE, progress: bool = False) -> Demonstration:
    """Run a scene in Amaranth's simulator, and hold every output to the golden model."""
    outputs, codes = run(SPEC, scene, "amaranth", progress=progress).outputs, scene.codes(SPEC)
    model = quickest_model(SPEC, scene.snapshots)
    expected = model.process(codes).values[:, 0]
    if len(wrong := np.flatnonzero(outputs != expected)):
        raise NullsteerError(
            f"at snapshot {wrong[0]} the hardware gave {outputs[wrong[0]]}, but the golden model "
            f"gave {expected[wrong[0]]}. Run `nullsteer verify` for a waveform."
        )
    unloaded = Exact(SPEC.replace(loading=0)).process(codes)
    loaded_sinr, unloaded_sinr = (sinr_history(scene, SPEC, y) for y in (outputs, unloaded))
    return Demonstration(SPEC, scene, loaded_sinr, unloaded_sinr, model.weights())
