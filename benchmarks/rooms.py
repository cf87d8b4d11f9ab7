"""Simulated rooms, each with a talker, an interference and a microphone array."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import fftconvolve, lfilter

from nullsteer.spec.problem.geometry import unit_vector

RATE, SECONDS, WAVE_SPEED = 16_000, 10, 343.0
SPEECH = Path("/usr/share/pocketsphinx/test/data")  # from the Debian package pocketsphinx-testdata
ARRAYS = {
    "Kinect": [(x, 0.0) for x in (-0.113, 0.036, 0.076, 0.113)],
    "line": [(x, 0.0) for x in (-0.06, -0.02, 0.02, 0.06)],
    "ring": [(0.032, 0.0), (0.0, 0.032), (-0.032, 0.0), (0.0, -0.032)],
}
INTERFERENCES = ("noise", "talker", "fan", "diffuse")
REVERBERATIONS = (0.25, 0.5)  # seconds
_LOOK_ERROR, _RATIO_DB, _SENSOR_NOISE_DB, _PEAK = 3.0, 0.0, -40.0, 0.25


class Room(NamedTuple):
    positions: list[tuple[float, float]]
    look: float  # the angle that the beamformer is told
    codes: np.ndarray  # samples x microphones, in 16 bits
    direct: np.ndarray  # the talker's direct sound at the array's origin


def rooms(seed: int) -> Iterator[Room]:
    """Yield a room for each array, interference and reverberation, drawn from the seed."""
    for number, choice in enumerate(product(ARRAYS.values(), INTERFERENCES, REVERBERATIONS)):
        yield room(np.random.default_rng([seed, number]), *choice)


def _speech(rng: np.random.Generator, folder: str) -> np.ndarray:
    whole = np.concatenate(
        [soundfile.read(each)[0] for each in sorted(SPEECH.glob(f"{folder}/*.wav"))]
    )
    return np.resize(np.roll(whole, rng.integers(len(whole))), RATE * SECONDS)


def room(
    rng: np.random.Generator, array: list, interference: str | None, reverberation: float
) -> Room:
    size, count = rng.uniform([4.5, 4.5, 2.5], [7, 6, 3.2]), RATE * SECONDS
    centre = np.array([size[0] / 2 + rng.uniform(-0.3, 0.3), rng.uniform(1.2, 1.8), 1.2])
    microphones = centre + np.pad(array, [(0, 0), (0, 1)])
    absorption, order = pyroomacoustics.inverse_sabine(reverberation, size)

    def heard(sound: np.ndarray, place: np.ndarray, at: np.ndarray, order: int) -> np.ndarray:
        walls = pyroomacoustics.Material(absorption)
        box = pyroomacoustics.ShoeBox(size, RATE, materials=walls, max_order=order)
        box.add_source(place).add_microphone_array(at.T).compute_rir()
        return np.stack([fftconvolve(sound, each[0])[:count] for each in box.rir], axis=1)

    angle, voices = rng.uniform(-45, 45), rng.permutation(["librivox", "cards"])
    talker, words = centre + rng.uniform(0.8, 1.5) * unit_vector(angle, 0), _speech(rng, voices[0])
    voice = heard(words, talker, microphones, order)
    aside = angle - np.sign(angle) * rng.uniform(45, 80)
    places = [centre + rng.uniform(1.2, 1.9) * unit_vector(aside, 0)]
    if interference == "diffuse":
        places = list(rng.uniform(0.05, 0.95, (8, 3)) * size)

    def sound() -> np.ndarray:
        if interference == "talker":
            return _speech(rng, voices[1])
        return lfilter([1], [1, 0 if interference == "noise" else -0.9], rng.standard_normal(count))

    mixed = voice.copy()
    if interference:
        other = sum(heard(sound(), place, microphones, order) for place in places)
        mixed += other * voice.std() / np.std(other) * 10 ** (-_RATIO_DB / 20)
    mixed += voice.std() * 10 ** (_SENSOR_NOISE_DB / 20) * rng.standard_normal(mixed.shape)
    scale = _PEAK * 2**15 / np.abs(mixed).max()
    direct = heard(words, talker, centre[None], 0)[:, 0]
    look = float(angle + rng.choice([-_LOOK_ERROR, _LOOK_ERROR]))
    return Room(array, look, np.rint(mixed * scale), direct * scale)
