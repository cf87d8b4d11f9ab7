"""Measures what each way of reading the weights loses on new data: see docs/reference/ports.md."""

import numpy as np

from nullsteer.golden import Exact, Model
from nullsteer.sim import Emitter, Scene
from nullsteer.spec import Constraint, Precision, Spec
from nullsteer.spec.cells import CELL_TYPES

TRAINING, UNSEEN, SEEDS = 1000, 4000, range(10)


def by_impulses(model: Model) -> np.ndarray:
    peak = 2 ** (model.spec.input_bits - 1) - 1
    impulses = peak * np.eye(model.spec.sensors)
    return model.process(impulses, freeze=np.ones(len(impulses), bool)).values[:, 0] / peak


def losses(spec: Spec, noise: float, seed: int) -> np.ndarray:
    """In dB above the exact weights' output. Two jammers are each 15 dB below full scale."""
    power = float(20 * np.log10(2 ** (spec.input_bits - 1) / noise) - 15)
    jammers = (Emitter(angle=-35, power_db=power), Emitter(angle=50, power_db=power))
    scene = Scene(snapshots=TRAINING + UNSEEN, seed=seed, noise_lsb=noise, jammers=jammers)
    training, unseen = np.split(scene.codes(spec), [TRAINING])
    exact, plain = Exact(spec), Model(spec)
    frozen = [
        Model(spec.replace(freeze=True, precision=Precision(guard_bits=bits))) for bits in (None, 0)
    ]
    for each in (exact, plain, *frozen):
        each.process(training)
    candidates = exact.weights()[0, 0], plain.weights()[0, 0], *map(by_impulses, frozen)
    best, *others = (np.linalg.norm(unseen @ weights) for weights in candidates)
    return 20 * np.log10(np.array(others) / best)


def main() -> None:
    for sensors, bits, noise in ((4, 12, 2), (8, 14, 2), (16, 16, 2), (16, 16, 8)):
        spec = Spec(sensors=sensors, constraints=(Constraint(angle=20),), input_bits=bits)
        runs = [losses(spec.replace(cells=c), noise, seed) for c in CELL_TYPES for seed in SEEDS]
        worst = " | ".join(f"{loss:.2f}" for loss in np.max(runs, axis=0))
        print(f"| {sensors} | {bits} | {noise} | {worst} |")


if __name__ == "__main__":
    main()
