"""Prints the table of docs/how-to/choose-a-design.md that compares designs on changing jammers."""

import numpy as np
from imperfect_arrays import print_row

from nullsteer.golden import Model
from nullsteer.sim import Emitter, Scene
from nullsteer.spec import Constraint, Spec

SNAPSHOTS, NOISE_LSB, SEEDS = 2**16, 4, range(4)
INLINE = Spec(sensors=4, input_bits=14, constraints=[Constraint(angle=20)])
LOOKASIDE = INLINE.replace(architecture="lookaside")
DESIGNS = [INLINE, LOOKASIDE, *(LOOKASIDE.replace(block=n) for n in (4096, 512))]
JAMMERS = {
    "Steady": {},
    "On for 2,000 snapshots in every 20,000": {"period": 20_000, "duty": 0.1},
    "On for 4 snapshots in every 5,000": {"period": 5_000, "duty": 4 / 5_000},
    "Moving by 1 degree in 16,000 snapshots": {"end_angle": -31},
    "Moving by 1 degree in 1,600 snapshots": {"angle": -55, "end_angle": -14},
}


def left_db(spec: Spec, changes: dict[str, float]) -> float:
    """The output's power over that of one sensor's noise, after the first eighth."""
    jammers, powers = [Emitter(**{"angle": -35, "power_db": 55} | changes)], []
    for seed in SEEDS:
        scene = Scene(snapshots=SNAPSHOTS, seed=seed, noise_lsb=NOISE_LSB, jammers=jammers)
        found = Model(spec).process(scene.codes(spec)).values
        powers.append(np.mean(np.abs(found[SNAPSHOTS // 8 :]) ** 2))
    return float(10 * np.log10(np.mean(powers) / NOISE_LSB**2))


if __name__ == "__main__":
    for name, changes in JAMMERS.items():
        print_row(name, *(left_db(spec, changes) for spec in DESIGNS))
