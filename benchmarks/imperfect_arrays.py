"""Prints the figures of docs/explanation/real-arrays.md and docs/how-to/choose-a-design.md."""

from itertools import product

import numpy as np

from nullsteer.golden import Exact, Model
from nullsteer.sim import ArrayErrors, Emitter, Scene, run, sinr
from nullsteer.spec import Constraint, Spec

LOOK, SNAPSHOTS, NOISE_LSB = (Constraint(angle=20),), 32768, 4
JAMMER = Emitter(angle=-35, power_db=35)
_CIRCLE = 0.383 * np.exp(2j * np.pi * np.arange(5) / 5)
ARRAYS = {
    "5 on a circle": Spec(
        sensors=5, positions=[(z.real, z.imag) for z in _CIRCLE], constraints=LOOK
    ),
    "4 in a line": Spec(sensors=4, constraints=LOOK),
    "8 in a line": Spec(sensors=8, constraints=LOOK),
}


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(f'{c:.1f}' if isinstance(c, float) else str(c) for c in cells)} |")


def second_half(scene: Scene, spec: Spec, outputs: np.ndarray) -> float:
    return float(sinr.output_sinr(scene, spec, outputs, scene.snapshots // 2)[0])


def remedies(array: Spec, source_db: float, seed: int) -> list[float]:
    """The SINR of delay-and-sum, no loading, two limits, and the best fixed loading."""
    spec = array.replace(architecture="lookaside", train_every=8, forgetting=1 - 2**-8)
    scene = Scene(
        snapshots=SNAPSHOTS,
        seed=seed,
        noise_lsb=NOISE_LSB,
        errors=ArrayErrors(gain_db=0.5, phase=3, seed=seed),
        sources=[Emitter(angle=22, power_db=source_db)],
        jammers=[JAMMER],
    )
    codes = scene.codes(spec)
    limited = (Model(spec.replace(max_noise_gain_db=db)).process(codes).values for db in (2, 1))
    levels = [0, *NOISE_LSB * 2 ** np.arange(-1, 6.5, 0.5)]
    fixed = [
        second_half(scene, spec, Exact(spec.replace(loading=n)).process(codes)) for n in levels
    ]
    summed = float(sinr.quiescent_sinr(scene, spec)[0])
    return [summed, fixed[0], *(second_half(scene, spec, each) for each in limited), max(fixed)]


def print_remedies() -> None:
    for name, array in ARRAYS.items():
        for source_db in (20, 10, -10):
            runs = np.array([remedies(array, source_db, seed) for seed in range(10)])
            print_row(name, source_db, *runs.mean(axis=0), (runs[:, 4] - runs[:, 3]).max())


def print_evm() -> None:
    """An inline core on a perfect array. The noise alone gives an EVM of 5%."""
    for sensors in (4, 8):
        source = Emitter(angle=20, power_db=26 - 10 * np.log10(sensors), waveform="qpsk")
        scene = Scene(
            snapshots=4 * SNAPSHOTS, noise_lsb=NOISE_LSB, sources=[source], jammers=[JAMMER]
        )
        specs = [
            Spec(sensors=sensors, constraints=LOOK, forgetting=1 - 2**-n) for n in (7, 9, 11, 13)
        ]
        outputs = [run(spec, scene).outputs for spec in specs]
        outputs.append(run(specs[0], scene, train=scene.replace(sources=[], seed=1)).outputs)
        print_row(sensors, *(100 * 10 ** (-second_half(scene, specs[0], y) / 20) for y in outputs))


def print_clipping() -> None:
    """The percentage of flagged outputs, and the SINR, without and with `blank_clipped`."""
    scene = Scene(
        snapshots=2 * SNAPSHOTS,
        noise_lsb=NOISE_LSB,
        sources=[Emitter(angle=20, power_db=0)],
        jammers=[Emitter(angle=-35, power_db=59)],
    )
    for architecture, blanks in product(("inline", "lookaside"), (False, True)):
        spec = ARRAYS["4 in a line"].replace(
            input_bits=14, architecture=architecture, blank_clipped=blanks
        )
        found = run(spec, scene)
        flagged = float(100 * found.saturated.mean())
        print_row(architecture, blanks, flagged, second_half(scene, spec, found.outputs))


if __name__ == "__main__":
    for table in (print_remedies, print_evm, print_clipping):
        table()
        print()
