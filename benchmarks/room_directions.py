"""Compares `scan` with pyroomacoustics' SRP-PHAT, in simulated rooms with one or two sources."""

import argparse
from itertools import product

import numpy as np
import pyroomacoustics
from rooms import ARRAYS, RATE, REVERBERATIONS, WAVE_SPEED, Room, room

from nullsteer.sim import scan
from nullsteer.spec import Constraint, Spec

BAND, POINTS, DRAWS = (300, 7000), 256, 3
_TURNS = 0.1 * np.exp(2j * np.pi * np.arange(8) / 8)
SHAPES = [*ARRAYS.values(), list(zip(_TURNS.real, _TURNS.imag, strict=True))]


def scanned(heard: Room) -> list[float]:
    spec = Spec(
        sensors=len(heard.positions),
        positions=heard.positions,
        wave_speed=WAVE_SPEED,
        sample_rate=RATE,
        samples="real",
        input_bits=16,
        constraints=[Constraint(row=np.eye(len(heard.positions))[0])],
    )
    return [each.angle for each in scan(spec, heard.codes, band=BAND).directions]


def theirs(heard: Room) -> float:
    """It measures the azimuth from the x axis. A line is searched only in front."""
    places = np.transpose(heard.positions)
    grid = np.radians(np.arange(0, 360 if places[1].any() else 180.1, 0.5))
    finder = pyroomacoustics.doa.SRP(places, RATE, POINTS, c=WAVE_SPEED, azimuth=grid)
    window = pyroomacoustics.hann(POINTS)
    bins = pyroomacoustics.transform.stft.analysis(heard.codes, POINTS, POINTS // 2, win=window)
    finder.locate_sources(bins.transpose(2, 1, 0), freq_range=list(BAND))
    return float(90 - np.degrees(finder.azimuth_recon[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the limits were chosen on 0")
    seed = parser.parse_args().seed
    for interference in (None, "noise"):
        gaps, counts = [], []
        for number, (shape, time, _) in enumerate(product(SHAPES, REVERBERATIONS, range(DRAWS))):
            heard = room(np.random.default_rng([seed, number]), shape, interference, time)
            angles = np.array(scanned(heard))
            gaps.append(np.abs((angles - theirs(heard) + 180) % 360 - 180).min())
            counts.append(len(angles))
        print(
            f"A talker{' and a noise' * bool(interference)}: the difference has a median of "
            f"{np.median(gaps):.1f} degrees, and a maximum of {max(gaps):.1f}. The rooms with 1, "
            f"2, ... sources listed: {np.bincount(counts)[1:].tolist()}"
        )


if __name__ == "__main__":
    main()
