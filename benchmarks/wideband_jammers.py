"""What a GNSS core leaves of wideband jammers, and how far it moves each satellite's code phase."""

from itertools import product
from pathlib import Path

import numpy as np

from nullsteer.golden import Model
from nullsteer.sim import ArrayErrors, Emitter, Scene
from nullsteer.spec import Constraint, Spec, load
from nullsteer.spec.problem.band_response import sensor_filters
from nullsteer.spec.problem.geometry import path_leads

ROOT = Path(__file__).parent.parent
RATE, CHIP_RATE, CARRIER, LIGHT = 20.46e6, 1.023e6, 1575.42e6, 299_792_458
SNAPSHOTS, LOOKS, SCENES, SATELLITES, NOISE = 2**18, 16, 5, 8, 4
BANDWIDTHS = (0.8, 0.05)  # of each jammer, in cycles per snapshot
_FREQUENCIES = np.fft.fftfreq(256)
_LAGS = np.linspace(-10, 10, 4001)  # in snapshots: half a chip each way


def scene_of(seed: int, bandwidth: float) -> tuple[Scene, np.ndarray]:
    """Three jammers near the horizon, and the directions of satellites above 20 degrees."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-180, 180) + 120 * np.arange(3) + rng.uniform(-30, 30, 3)
    offsets = rng.uniform(-1, 1, 3) * CHIP_RATE / RATE
    jammers = [
        Emitter(angle=angle, elevation=5, power_db=50, bandwidth=bandwidth, frequency=offset)
        for angle, offset in zip(angles, offsets, strict=True)
    ]
    scene = Scene(
        snapshots=SNAPSHOTS,
        seed=seed,
        noise_lsb=NOISE,
        fractional_bandwidth=RATE / CARRIER,
        errors=ArrayErrors(delay=0.03, ripple_db=0.25, seed=seed),
        jammers=jammers,
    )
    return scene, rng.uniform([-180, 20], [180, 90], (SATELLITES, 2))


def code_shifts(spec: Spec, scene: Scene, weights: np.ndarray, sky: np.ndarray) -> np.ndarray:
    """Return how far each C/A correlation peak is from that at the centre element, in metres."""
    errors, q = scene.errors, spec.sensors
    receivers = errors.ripples(q, _FREQUENCIES)
    receivers *= np.exp(-2j * np.pi * np.outer(_FREQUENCIES, errors.delays(q)))
    leads = path_leads(spec.geometry.places, *sky.T)[:, None]
    waves = receivers * np.exp(2j * np.pi * leads * (1 + _FREQUENCIES[:, None] * RATE / CARRIER))
    filters = (
        weights.swapaxes(0, 1)
        if spec.filterbank
        else sensor_filters(spec, weights[0], _FREQUENCIES)
    )
    correlator = np.sinc(_FREQUENCIES * RATE / CHIP_RATE)[:, None] ** 2
    correlator = correlator * np.exp(2j * np.pi * np.outer(_FREQUENCIES, _LAGS))
    beams, centre = (
        _LAGS[np.abs(each @ correlator).argmax(axis=1)]
        for each in ((filters * waves).sum(axis=2), waves[..., 0])
    )
    return np.abs(beams - centre) * LIGHT / RATE


def measure(spec: Spec, scene: Scene, sky: np.ndarray) -> tuple[float, np.ndarray]:
    """The weights are averaged over the second half, as a receiver's tracking loop would."""
    model, powers, weights = Model(spec), [], []
    for codes in scene.chunks(spec, SNAPSHOTS // LOOKS):
        powers.append(np.mean(np.abs(model.process(codes).values) ** 2))
        weights.append(model.weights())
    residue = 10 * np.log10(np.mean(powers[LOOKS // 2 :]) / NOISE**2)
    return residue, code_shifts(spec, scene, np.mean(weights[LOOKS // 2 :], axis=0), sky)


def designs(sky: np.ndarray) -> dict[str, Spec]:
    bank = load(ROOT / "benchmarks" / "sfap4.toml")
    taps = load(ROOT / "examples" / "gnss_space_time.toml").replace(train_every=16)
    beams = [[Constraint(angle=angle, elevation=elevation)] for angle, elevation in sky]
    steered = Spec(
        **{key: getattr(bank, key) for key in ("sensors", "positions", "input_bits", "forgetting")},
        filterbank=bank.filterbank,
        architecture="lookaside",
        beam_constraints=beams,
    )
    return {
        "Power inversion, one tap": taps.replace(taps=1),
        "Power inversion, five taps": taps,
        "Power inversion, 256 bins (sfap4)": bank,
        "A beam for each satellite, 256 bins": steered,
    }


def main() -> None:
    found: dict[str, list[tuple[float, np.ndarray]]] = {}
    for bandwidth, seed in product(BANDWIDTHS, range(SCENES)):
        scene, sky = scene_of(seed, bandwidth)
        for name, spec in designs(sky).items():
            row = f"{bandwidth * RATE / 1e6:.0f} MHz | {name}"
            found.setdefault(row, []).append(measure(spec, scene, sky))
    print("| Jammers | Core | Output over the noise (dB) | Median shift (m) | 90% | Largest |")
    for name, runs in found.items():
        residues, shifts = zip(*runs, strict=True)
        figures = np.median(residues), *np.percentile(shifts, [50, 90, 100])
        print(f"| {name} | {' | '.join(f'{each:.1f}' for each in figures)} |")


if __name__ == "__main__":
    main()
