"""Scores the speech example beside simpler beamformers, and rewrites its table in the manual.

The rooms of seed 0 were used to choose the example's settings, so the default seed is another.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from pystoi import stoi
from rooms import RATE, WAVE_SPEED, Room, rooms
from scipy.linalg import solve_toeplitz
from scipy.signal import ShortTimeFFT, correlate, fftconvolve
from scipy.signal.windows import cosine
from tables import Table

from nullsteer.golden import Model
from nullsteer.spec import Constraint, load
from nullsteer.spec.problem.geometry import unit_vector

ROOT = Path(__file__).parent.parent
EXAMPLE = load(ROOT / "examples" / "audio" / "speech.toml")
_STFT = ShortTimeFFT(cosine(512), 256, RATE)
_MEMORY, _PERIOD, _LOADING, _FLOOR = 125, 8, 10**-2.4, 0.01  # the recipe, in frames of 16 ms
_SUPERDIRECTIVE_LOADING = 0.01
_SDR_TAPS, _SDR_LEAD = 512, 32


def _waves(room: Room, angle: float, frequencies: np.ndarray = _STFT.f) -> np.ndarray:
    leads = np.array(room.positions) @ unit_vector(angle, 0)[:2] / WAVE_SPEED
    return np.exp(2j * np.pi * np.outer(frequencies, leads))


def _mvdr(covariances: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return the weights of y = w^T x, given the mean of x x^H in each bin."""
    solved = np.linalg.solve(covariances, waves[..., None])[..., 0]
    return (solved / np.vecdot(waves, solved)[:, None]).conj()


def _fixed(room: Room, weights: np.ndarray) -> np.ndarray:
    bins = np.einsum("kmt,km->kt", _STFT.stft(room.codes, axis=0), weights)
    return _STFT.istft(bins, k1=len(room.codes))


def delay_and_sum(room: Room) -> np.ndarray:
    return _fixed(room, _waves(room, room.look).conj() / len(room.positions))


def superdirective(room: Room) -> np.ndarray:
    places = np.array(room.positions)
    seconds = np.linalg.norm(places[:, None] - places, axis=2) / WAVE_SPEED
    diffuse = np.sinc(2 * _STFT.f[:, None, None] * seconds)
    diffuse += _SUPERDIRECTIVE_LOADING * np.eye(len(places))
    return _fixed(room, _mvdr(diffuse, _waves(room, room.look)))


def recipe(room: Room) -> np.ndarray:
    """Weighted MPDR in floating point, with 512 points, and weights that are used at once."""
    waves, count = _waves(room, room.look), len(room.positions)
    weights, sums, outputs = waves.conj() / count, 0, []
    for number, x in enumerate(_STFT.stft(room.codes, axis=0).transpose(2, 0, 1), 1):
        outputs.append((x * weights).sum(axis=1))
        power = np.abs(outputs[-1]) ** 2 + _FLOOR * np.mean(np.abs(x) ** 2, axis=1) + 1e-12
        sums = (1 - 1 / _MEMORY) * sums + x[..., None] * x[:, None].conj() / power[:, None, None]
        if number % _PERIOD == 0:
            loading = _LOADING * np.einsum("kii->k", sums).real / count
            weights = _mvdr(sums + loading[:, None, None] * np.eye(count), waves)
    return _STFT.istft(np.transpose(outputs), k1=len(room.codes))


def core(room: Room) -> np.ndarray:
    spec = EXAMPLE.replace(positions=room.positions, constraints=[Constraint(angle=room.look)])
    delay = spec.filterbank.size
    return Model(spec).process(np.pad(room.codes, [(0, delay), (0, 0)])).values[delay:, 0]


BEAMFORMERS: dict[str, Callable[[Room], np.ndarray]] = {
    "One microphone": lambda room: room.codes[:, 0],
    "Delay-and-sum": delay_and_sum,
    "A fixed superdirective beam": superdirective,
    "Weighted MPDR in floating point, 512 points": recipe,
    "`speech.toml`, bit-exact": core,
}


def sdr(reference: np.ndarray, estimate: np.ndarray) -> float:
    """BSS Eval's: what any filter makes of the reference is signal, and the rest is distortion."""
    estimate = np.pad(estimate, (_SDR_LEAD, _SDR_TAPS - 1 - _SDR_LEAD))
    lags = slice(len(reference) - 1, len(reference) - 1 + _SDR_TAPS)
    taps = solve_toeplitz(*(correlate(each, reference)[lags] for each in (reference, estimate)))
    target = fftconvolve(reference, taps)
    return float(10 * np.log10(np.sum(target**2) / np.sum((estimate - target) ** 2)))


def kinect(folder: Path) -> Room:
    """The recorded talker at 16 degrees, and white noise from -40 degrees that is 10 dB louder."""
    voice = np.column_stack([soundfile.read(each)[0] for each in sorted(folder.glob("*.wav"))])
    clean = Room([(x, 0.0) for (x,) in EXAMPLE.positions], 16.0, voice, voice)
    noise = np.fft.rfft(np.random.default_rng(0).standard_normal(len(voice)))[:, None]
    waves = _waves(clean, -40, np.fft.rfftfreq(len(voice), 1 / RATE))
    mixed = voice + np.fft.irfft(noise * waves, len(voice), axis=0) * voice[:, 0].std() * 10**0.5
    scale = 2**13 / np.abs(mixed).max()
    return clean._replace(codes=np.rint(mixed * scale), direct=delay_and_sum(clean) * scale)


def scores(room: Room) -> list[tuple[float, float]]:
    outputs = [beamformer(room) for beamformer in BEAMFORMERS.values()]
    return [(sdr(room.direct, each), stoi(room.direct, each, RATE)) for each in outputs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinect", type=Path, help="the folder of the four Kinect recordings")
    parser.add_argument("--seed", type=int, default=1, help="of the rooms (default: 1)")
    arguments = parser.parse_args()
    simulated = np.mean([scores(each) for each in rooms(arguments.seed)], axis=0)
    table = Table(ROOT / "docs" / "how-to" / "speech.md", "scores")
    for name, *pairs in zip(BEAMFORMERS, simulated, scores(kinect(arguments.kinect)), strict=True):
        cells = [text for pair in pairs for text in (f"{pair[0]:.1f}", f"{pair[1]:.2f}")]
        print(name, *cells, sep="\t")
        table.put(name, *cells)


if __name__ == "__main__":
    main()
