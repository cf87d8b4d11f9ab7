"""Measures the figures of docs/explanation/error-analysis.md, and draws its plot.

    python benchmarks/error_bar.py [--data ../shared/data] [--plot docs/images/errors.png]

The bar's constants were set on other seeds, the first 8,000 radar snapshots, and the speech.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from nullsteer.golden import perturbation_bounds
from nullsteer.sim import Emitter, Scene
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.sim.recordings import open_recording
from nullsteer.spec import Constraint, Precision, Spec, load
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells import CELL_TYPES

SEEDS = (101, 102, 103)
SNAPSHOTS = 8000
DRAWS = 1000
LOOK = 20.0
WANTED = Emitter(angle=LOOK, power_db=3, waveform="qpsk")
STEADY = Scene(
    snapshots=SNAPSHOTS,
    sources=(WANTED,),
    jammers=(Emitter(angle=-35, power_db=33), Emitter(angle=55, power_db=30)),
)
SWITCHING = STEADY.replace(
    jammers=(
        Emitter(angle=-35, power_db=40, start=300, period=1500, duty=0.2),
        Emitter(angle=55, power_db=35, start=700, period=1100, duty=0.3),
    )
)
STRONG_SOURCE = STEADY.replace(sources=(Emitter(angle=LOOK, power_db=35),))
NARROWED = {
    "multiplier": [
        Precision(fraction_bits=0),
        Precision(constraint_fraction_bits=8),
        Precision(operand_fraction_bits=-4),
        Precision(coefficient_bits=11),
    ],
    "cordic": [
        Precision(fraction_bits=0),
        Precision(constraint_fraction_bits=8),
        Precision(cordic_stages=10),
    ],
}
NARROWED["squared"] = NARROWED["multiplier"]

Codes = NDArray[np.complex128]
Reals = NDArray[np.float64]


class Run(NamedTuple):
    """The size of each true error, and each bar, in input LSBs."""

    errors: Reals
    bars: Reals

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def ratio(self) -> float:
        return float(np.median(self.bars)) / self.rms

    @property
    def coverage(self) -> float:
        return float(np.mean(self.errors <= 3 * self.bars))


def line(sensors: int, cells: str = "multiplier", **fields: object) -> Spec:
    return Spec(sensors=sensors, constraints=(Constraint(angle=LOOK),)).replace(
        cells=cells, error_bar=True, **fields
    )


def main_lobe(offset: float) -> Scene:
    return STEADY.replace(jammers=(Emitter(angle=LOOK + offset, power_db=40),))


def play(spec: Spec, codes: Codes) -> Run:
    """A core that can freeze is frozen for the last 400 of each 1,000 snapshots."""
    frozen = (np.arange(len(codes)) % 1000 >= 600) & spec.freeze
    seen = ModelAndReference(spec).process(codes, freeze=frozen)
    counted = frozen if spec.freeze else slice(None)
    return Run(seen.errors[counted, 0], seen.results.error_bars[counted, 0])


def seeded(spec: Spec, scene: Scene) -> Run:
    runs = [play(spec, scene.replace(seed=seed).codes(spec)) for seed in SEEDS]
    return Run(*(np.concatenate(parts) for parts in zip(*runs, strict=True)))


def cases(cells: str, data: Path) -> Iterator[tuple[str, list[Run]]]:
    if data.is_dir():
        radar = np.load(data / "radar8" / "snapshots.npy").astype(complex)
        loud = radar * (2047 // np.abs(radar.view(float)).max())
        yield "Radar, 8 sensors, quiet", [play(line(8, cells), radar)]
        yield "Radar, loud", [play(line(8, cells), loud)]
        audio = load(Path(__file__).with_name("audio4.toml"))
        audio = audio.replace(cells=cells, error_bar=True)
        speech = open_recording(sorted((data / "kinect4").glob("*.wav")), audio).codes()
        yield "Speech, 4 microphones, 129 bins", [play(audio, speech)]
    sizes = [line(sensors, cells) for sensors in (4, 8, 16)]
    for name, scene in (
        ("Two jammers", STEADY),
        ("Switching jammers", SWITCHING),
        ("A source of 35 dB", STRONG_SOURCE),
        ("A jammer 2.5° off the beam", main_lobe(2.5)),
        ("A jammer 0.5° off the beam", main_lobe(0.5)),
    ):
        yield name, [seeded(spec, scene) for spec in sizes]
    wide = [line(sensors, cells, input_bits=16) for sensors in (2, 4, 8)]
    for name, noise, frequency in (
        ("A full-scale tone, 1 LSB of noise", 1, 0.05),
        ("A full-scale tone, no noise", 0.01, 0.05),
        ("A full-scale constant", 0.01, 0),
    ):
        power = 89 - 20 * np.log10(noise)
        tone = Emitter(angle=-35, power_db=power, waveform="tone", frequency=frequency)
        scene = Scene(snapshots=SNAPSHOTS, noise_lsb=noise, jammers=(tone,))
        yield name, [seeded(spec, scene) for spec in wide]
    narrowed = [line(8, cells, precision=precision) for precision in NARROWED[cells]]
    yield "Narrowed words", [seeded(s, scene) for s in narrowed for scene in (STEADY, SWITCHING)]
    memories = [line(8, cells, forgetting=forgetting) for forgetting in (0.9, 1 - 2**-11)]
    yield "Memories of 10 and 2,048", [seeded(spec, SWITCHING) for spec in memories]
    yield "Frozen outputs", [seeded(line(8, cells, freeze=True), s) for s in (STEADY, SWITCHING)]
    yield "Loading of 20 LSB", [seeded(line(8, cells, loading=20), SWITCHING)]
    yield "Loading of 100 LSB", [seeded(line(8, cells, loading=100), STEADY)]
    closest = STEADY.replace(jammers=(Emitter(angle=LOOK + 0.2, power_db=60),))
    yield "60 dB at 0.2°, 16 sensors", [seeded(line(16, cells, input_bits=16), closest)]
    yield "A memory of 4, 16 sensors", [seeded(line(16, cells, forgetting=0.75), STEADY)]
    coarse = line(4, cells, precision=Precision(coefficient_bits=10, cordic_stages=7))
    yield "Coarse rotations", [seeded(coarse, s) for s in (SWITCHING, main_lobe(2.5))]
    narrow = line(4, cells, precision=Precision(coefficient_bits=13, cordic_stages=12))
    yield "Narrow rotations, a source of 35 dB", [seeded(narrow, STRONG_SOURCE)]
    endless = SWITCHING.replace(snapshots=10**6, seed=SEEDS[0])
    run = play(line(4, cells), endless.codes(line(4)))
    yield "10^6 snapshots: the first tenth", [Run(*(part[: 10**5] for part in run))]
    yield "10^6 snapshots: the last tenth", [Run(*(part[-(10**5) :] for part in run))]


def span(figures: list[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (min(figures), max(figures))))


def print_coverage(data: Path) -> None:
    for columns in zip(*(cases(cells, data) for cells in CELL_TYPES), strict=True):
        entries = [columns[0][0]]
        for _, runs in columns:
            entries += [
                span([run.rms for run in runs], ".2f"),
                span([run.ratio for run in runs], ".1f"),
                f"{min(run.coverage for run in runs):.3%}",
            ]
        print(f"| {' | '.join(entries)} |", flush=True)


def print_tracking() -> None:
    """One word length, and a jammer of 60 dB that closes in on the beam."""
    for offset in (30, 3, 0.3, 0.1):
        scene = STEADY.replace(jammers=(Emitter(angle=LOOK + offset, power_db=60),))
        runs = [seeded(line(4, cells, input_bits=16), scene) for cells in CELL_TYPES]
        figures = " | ".join(f"{run.rms:.2f} | {np.median(run.bars):.2f}" for run in runs)
        print(f"| {offset}° | {figures} |")


def drawn_run(cells: str, seed: int) -> tuple[Run, float]:
    """Play a random design on random jammers in noise. Also return the nearest one's offset."""
    rng = np.random.default_rng(seed)
    sensors, bits = int(rng.integers(2, 9)), int(rng.integers(10, 19))
    spec = line(sensors, cells, input_bits=bits, forgetting=1 - 2 ** -rng.uniform(4, 12))
    loudest_db = 6 * bits - 39  # the scene fits the ADC, and its noise must stay above an LSB
    jammers = [
        Emitter(angle=rng.uniform(-90, 90), power_db=rng.uniform(0, loudest_db))
        for _ in range(rng.integers(1, 4))
    ]
    run = play(spec, STEADY.replace(jammers=tuple(jammers), seed=seed).codes(spec))
    return run, min(abs(each.angle - LOOK) for each in jammers)


def print_overestimates() -> None:
    for cells in CELL_TYPES:
        runs = (drawn_run(cells, seed) for seed in range(DRAWS))
        high = [(run.ratio, offset) for run, offset in runs if run.ratio > 10]
        ratio, offset = np.max(high or [(0, 0)], axis=0)
        print(
            f"{cells}: {len(high)} of {DRAWS} ratios exceed 10, up to {ratio:.1f}, "
            f"with a jammer within {offset:.1f}° of the look direction"
        )


def bounds(spec: Spec, codes: Codes, times: NDArray[np.int64]) -> Reals:
    """Return bound (3.8), with epsilon half a word's LSB over the data's rms value."""
    (rows,), (gains,) = spec.matrices()
    found = []
    for time in times:
        weights = spec.forgetting ** (np.arange(time, -1, -1) / 2)
        weighted = codes[: time + 1] * weights[:, None]
        level = np.linalg.norm(weighted) / np.linalg.norm(weights) / np.sqrt(spec.sensors)
        epsilon = 2.0 ** -(formats_of(spec).fraction_bits + 1) / level
        found.append(perturbation_bounds(rows, gains[:, 0], weighted, epsilon).residual)
    return np.array(found)


def plot(path: Path) -> None:
    spec = line(4)
    far = Emitter(angle=-35, power_db=35, start=600)
    near = Emitter(angle=LOOK + 0.5, power_db=40, start=1400, stop=2200)
    codes = STEADY.replace(snapshots=3600, seed=SEEDS[0], jammers=(far, near)).codes(spec)
    run, times = play(spec, codes), np.arange(8, len(codes), 8)
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.semilogy(times, bounds(spec, codes, times), color="#d55e00", label="bound (3.8)")
    axes.semilogy(run.bars, color="#0072b2", linewidth=0.7, label="error bar", zorder=3)
    axes.semilogy(run.errors, ".", color="#888888", markersize=1.5, label="true error")
    for time, event in (
        (far.start, "a jammer at -35°"),
        (near.start, "one 0.5° off the beam"),
        (near.stop, "which stops"),
    ):
        axes.axvline(time, color="#bbbbbb", linewidth=0.8)
        axes.text(time + 15, 0.02, event, transform=axes.get_xaxis_transform())
    axes.set(xlabel="snapshot", ylabel="input LSBs", xlim=(0, len(codes)), ylim=(2e-3, None))
    axes.legend(loc="upper left", markerscale=5)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--plot", type=Path, help="draw the plot here, and measure nothing")
    arguments = parser.parse_args()
    if arguments.plot:
        plot(arguments.plot)
    else:
        print_coverage(arguments.data)
        print_tracking()
        print_overestimates()


if __name__ == "__main__":
    main()
