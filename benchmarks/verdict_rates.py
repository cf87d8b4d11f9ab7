"""How often `run` misses a self-cancellation or warns of one falsely, and how near `scan` is.

The commands see only the ADC codes of random scenes, whose ground truth then judges them. The
limits in `analysis/assessment` were chosen on seed 0, so the default seed is another.
"""

import argparse
from collections import Counter

import numpy as np

from nullsteer.sim import ArrayErrors, Emitter, Scene, run, scan
from nullsteer.spec import Constraint, Spec

SNAPSHOTS = 8192
CANCELLED_DB, KEPT_DB = 3, 1  # a loss between the two may go either way
ARRAYS = [
    {"sensors": 4},
    {"sensors": 8},
    {"sensors": 5, "radius": 0.4},
    {"sensors": 7, "radius": 0.5},
]
KINDS = {  # each with its spec's keys, and its array's errors
    "Ordinary errors": ({}, {"gain_db": 0.5, "phase": 3}),
    "Poor calibration": ({}, {"gain_db": 1.5, "phase": 15}),
    "Receivers that differ across the band": ({}, {"phase": 3, "delay": 0.03, "ripple_db": 0.1}),
    "The same, with five taps": ({"taps": 5}, {"phase": 3, "delay": 0.03, "ripple_db": 0.1}),
}


def drawn(rng: np.random.Generator, keys: dict, errors: dict) -> tuple[Spec, Scene]:
    """Up to two jammers, at least 15 degrees from the look. Half of the cores are loaded."""
    look, power = rng.uniform(-45, 45), rng.uniform(-15, 25)
    spec = Spec(
        constraints=[Constraint(angle=look)],
        input_bits=16,
        forgetting=1 - 2**-9,
        loading=rng.choice([0, 4 * 10 ** (max(power, 0) / 20)]),
        **ARRAYS[rng.integers(len(ARRAYS))] | keys,
    )
    clear = [each for each in rng.uniform(-70, 70, 20) if abs(each - look) > 15]
    jammers = [Emitter(angle=at, power_db=rng.uniform(20, 50)) for at in clear[: rng.integers(3)]]
    source = Emitter(angle=look + rng.uniform(-2, 2), power_db=power, waveform="qpsk")
    seed = int(rng.integers(2**31))
    faults = ArrayErrors(seed=seed, **errors)
    scene = Scene(snapshots=SNAPSHOTS, seed=seed, noise_lsb=4, sources=[source], errors=faults)
    return spec, scene.replace(jammers=jammers)


def outcomes(spec: Spec, scene: Scene) -> Counter[str]:
    """The loss is known well only where the beam lifts the source clear of the noise."""
    codes, late = scene.codes(spec), slice(SNAPSHOTS // 2, None)
    found, wanted = run(spec, codes, "exact"), np.concatenate(list(scene.wanted(spec))).ravel()
    gain = np.vdot(wanted[late], found.outputs[late]) / np.vdot(wanted[late], wanted[late])
    visible = scene.sources[0].power * spec.sensors > 2
    loss = float(-20 * np.log10(abs(gain))) if visible else 0
    warned = any(each.code == "self-cancellation" for each in found.warnings)
    strongest = max(scene.jammers + scene.sources, key=lambda each: each.power_db)
    first = scan(spec, codes).directions[:1] if strongest.power_db > 0 else ()
    dbfs = strongest.power_db + 20 * np.log10(scene.noise_rms(spec) / 2**15)
    listed = any(abs(e.angle - strongest.angle) < 5 and abs(e.power_dbfs - dbfs) < 2 for e in first)
    return Counter(
        cancelled=loss > CANCELLED_DB,
        missed=loss > CANCELLED_DB and not warned,
        kept=loss < KEPT_DB,
        false=loss < KEPT_DB and warned,
        strong=strongest.power_db > 0,
        listed=listed,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="(default: 1)")
    parser.add_argument("--scenes", type=int, default=150, help="of each kind (default: 150)")
    arguments = parser.parse_args()
    print("| Array and core | Missed warnings | False warnings | Strongest signal right |")
    for number, (name, kind) in enumerate(KINDS.items()):
        rng = np.random.default_rng([arguments.seed, number])
        total = sum((outcomes(*drawn(rng, *kind)) for _ in range(arguments.scenes)), Counter())
        pairs = ("missed", "cancelled"), ("false", "kept"), ("listed", "strong")
        print(
            f"| {name} | {' | '.join(f'{total[a]} of {total[b]}' for a, b in pairs)} |", flush=True
        )


if __name__ == "__main__":
    main()
