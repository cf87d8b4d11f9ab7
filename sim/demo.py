"""The simulation of `nullsteer demo`: the two-jammer scene, clock by clock through the core."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden.effort import quickest_model
from nullsteer.spec import Constraint, NullsteerError, Spec

from .scenes.scene import TWO_JAMMERS, Scene
from .scenes.sinr_history import SinrHistory, sinr_history
from .streaming.beamforming import run

SPEC = Spec(name="demo_beamformer", sensors=4, constraints=(Constraint(angle=20),))


@dataclass(frozen=True, eq=False)
class Demonstration:
    spec: Spec
    scene: Scene
    sinr: SinrHistory
    weights: Complex  # after the last snapshot: channels x beams x q


def demonstrate(scene: Scene = TWO_JAMMERS, progress: bool = False) -> Demonstration:
    """Run a scene in Amaranth's simulator, and hold every output to the golden model."""
    outputs = run(SPEC, scene, "amaranth", progress=progress).outputs
    model = quickest_model(SPEC, scene.snapshots)
    expected = model.process(scene.codes(SPEC)).values[:, 0]
    if len(wrong := np.flatnonzero(outputs != expected)):
        raise NullsteerError(
            f"at snapshot {wrong[0]} the hardware gave {outputs[wrong[0]]}, but the golden model "
            f"gave {expected[wrong[0]]}. Run `nullsteer verify` for a waveform."
        )
    return Demonstration(SPEC, scene, sinr_history(scene, SPEC, outputs), model.weights())
