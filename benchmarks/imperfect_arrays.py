"""Prints the tables of docs/explanation/real-arrays.md, from seeded scenes."""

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


def drawn_case(seed: int) -> tuple[Spec, Scene]:
    rng = np.random.default_rng(seed)
    spec = list(ARRAYS.values())[rng.integers(len(ARRAYS))].replace(forgetting=1 - 2**-9)
    size = rng.uniform(0, 2)  # in units of the ordinary errors
    source = Emitter(angle=20 + size * rng.uniform(-1.5, 1.5), power_db=rng.uniform(-15, 30))
    angles = rng.choice([*range(-70, 11), *range(30, 71)], rng.integers(3))
    waveforms = ["gaussian", "tone", "chirp"]
    jammers = [
        Emitter(
            angle=angle,
            power_db=rng.uniform(15, 38),
            waveform=str(rng.choice(waveforms)),
            frequency=rng.uniform(-0.4, 0.4),
        )
        for angle in angles.tolist()
    ]
    errors = ArrayErrors(gain_db=0.5 * size, phase=3 * size, seed=seed)
    keys = {"snapshots": 8192, "seed": seed, "noise_lsb": NOISE_LSB, "errors": errors}
    return spec, Scene(sources=[source], jammers=jammers, **keys)


def print_warnings(cases: int = 1000) -> None:
    """How often `run` warns, given only ADC codes, against the source's true loss of gain."""
    losses, warned = np.empty(cases), np.empty(cases, bool)
    for seed in range(cases):
        spec, scene = drawn_case(seed)
        codes = scene.codes(spec)
        found = run(spec, codes, "exact")
        wanted = np.concatenate(list(scene.wanted(spec))).ravel()[2048:]
        # Subtracting the same scene without its source leaves the source's true wave.
        wave = wanted.conj() @ (codes - scene.replace(sources=[]).codes(spec))[2048:]
        summed = wave @ spec.steering(20).conj() / spec.sensors
        losses[seed] = 20 * np.log10(abs(summed / np.vdot(wanted, found.outputs[2048:])))
        warned[seed] = any("self-cancellation" in each for each in found.warnings)
    for low, high in ((-np.inf, 1), (1, 3), (3, 6), (6, np.inf)):
        chosen = (low <= losses) & (losses < high)
        print_row(f"{low} to {high}", chosen.sum(), warned[chosen].sum())


if __name__ == "__main__":
    for table in (print_remedies, print_evm, print_warnings):
        table()
        print()
