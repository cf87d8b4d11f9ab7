"""Hypothesis strategies for designs with derived widths, and for the streams that they meet."""

import os
from dataclasses import dataclass

import numpy as np
from hypothesis import HealthCheck, Phase, reject, seed, settings
from hypothesis import strategies as st

from nullsteer.spec import Constraint, InputError, Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells import CELL_TYPES
from support import for_core, gaussian, to_codes

SIGNALS = ("noise", "tone", "periodic tones", "constant", "bursts", "wanted tone")
SIGNALS += ("dependent start", "clipping")
FORGETTING = (0.5, 0.9, 1 - 2**-6, 1 - 2**-7, 1 - 2**-8, 0.999, 0.9999, 1.0)
UNSEEN = 2000
SCALE = int(os.environ.get("PROPERTY_SCALE", 1))


def drawn(examples):
    options = settings(
        max_examples=examples * SCALE,
        deadline=None,
        database=None,
        phases=[Phase.generate],  # the choices are already few, and each example is slow
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: seed(SCALE)(options(test))


def one_of(*choices):
    return st.sampled_from(choices)


@st.composite
def specs(draw, sensors=(2, 3, 4, 5, 8), bits=(8, 10, 12, 14, 16, 18, 20, 24, 28, 32)):
    count, channels = draw(one_of(*sensors)), draw(one_of(1, 1, 1, 3))
    forgetting, look = draw(one_of(*FORGETTING)), draw(one_of(20, 0, -47.3, 5))
    gains = draw(one_of((1,), (1,), (1, 0.5j)))
    constraints = [Constraint(angle=look, gain=gains)]
    extra = draw(one_of(None, None, "far null", "close null", "row")) if count > 2 else None
    if extra == "row":
        rows = gaussian(np.random.default_rng(draw(st.integers(0, 99))), channels, count)
        constraints.append(Constraint(rows=rows, gain=0.3))
    elif extra:
        constraints.append(Constraint(angle=look + (35 if extra == "far null" else 3), gain=0))
    fields = {
        "input_bits": draw(one_of(*bits)),
        "cells": draw(one_of(*CELL_TYPES)),
        "loading": draw(one_of(0, 0, 0, 2, 20)),
        "freeze": draw(st.booleans()),
        "control": draw(one_of("none", "none", "axi4-lite")),
        "max_snapshots": draw(one_of(300, 4000)) if forgetting == 1 else None,
    }
    if channels > 1:
        fields |= {"spacing": 0.5, "wave_speed": 1, "frequencies": (1, 0.8, 0.6)}
    try:
        spec = Spec(
            sensors=count,
            constraints=constraints,
            channels=channels,
            forgetting=forgetting,
            **fields,
        )
        formats_of(spec)
    except InputError:
        reject()
    return spec


@st.composite
def wideband_specs(draw):
    """One of `specs` with taps, real samples or both."""
    spec = draw(specs(sensors=(2, 3, 4)))
    taps, samples = draw(
        one_of((2, "complex"), (5, "complex"), (1, "real"), (3, "real"), (8, "real"))
    )
    changes = {"taps": taps, "samples": samples}
    if samples == "real":
        look = Constraint(angle=spec.constraints[0].angle)
        row = Constraint(row=(1, 0.8, -0.5, 1.1)[: spec.sensors], gain=(1, 0.5))
        changes |= {"spacing": 0.02, "wave_speed": 343, "sample_rate": 16000, "frequencies": None}
        changes["constraints"] = (look if taps == 8 else row,)
    try:
        spec = spec.replace(**changes)
        formats_of(spec)
    except InputError:
        reject()
    return spec


@dataclass(frozen=True)
class Signal:
    kind: str
    level: float  # of full scale
    noise: float  # in LSBs rms
    seed: int

    def frames(self, spec, count):
        """ADC codes, as count x channels x sensors. A longer call continues the same scene."""
        rng, time = np.random.default_rng(self.seed), np.arange(count)
        peak, look = self.level * 2 ** (spec.input_bits - 1), spec.constraints[0].angle or 0
        sines = (np.sin(np.radians(look)) + rng.uniform(0.3, 1.7, 3) + 1) % 2 - 1
        jammers = spec.steering_of_channels(np.degrees(np.arcsin(sines)))
        periodic = rng.choice([0, 0.001, 0.05, 0.125, 0.25, 0.5], 3)
        tones = rng.random(3) if self.kind != "periodic tones" else periodic
        waves = np.exp(2j * np.pi * (np.outer(time, tones) + rng.random(3)))
        constant = rng.uniform(-1, 1, (spec.channels, 2 * spec.sensors)).view(complex)
        noise, strengths = self.noise, np.array([1.0, 0, 0])
        if self.kind == "noise":
            waves, strengths = gaussian(rng, count, 3), np.array([0.25, 0.25, 0])
            waves /= np.maximum(1, np.abs(waves) / 2)  # so that the ADC never clips
        elif self.kind == "clipping":
            waves, strengths = gaussian(rng, count, 3), np.array([4, 0.5, 0]) / self.level
        elif self.kind == "periodic tones":
            strengths = np.array([[1, 0, 0], [1 / 3, 1 / 3, 1 / 3]])[self.seed % 2]
        elif self.kind == "wanted tone":  # with no noise at all, it would have no steady answer
            jammers[0], strengths = spec.steering_of_channels(look), np.array([0.5, 0.4, 0])
            noise = max(noise, 0.5)
        samples = np.tensordot(waves * strengths, jammers, 1)
        if self.kind == "constant":
            samples[:] = constant
        if self.kind == "dependent start":
            samples = rng.uniform(-1, 1, (*samples.shape, 2)) @ [1, 1j]
        samples = peak * samples + noise * gaussian(rng, *samples.shape)
        if self.kind == "dependent start":
            first = samples[: 2 + self.seed % 3]
            first[..., 1:3] = first[..., :1] * np.array([1, -1])[: spec.sensors - 1]
            first[1, :, -1] += 1
        if self.kind == "bursts":
            samples[time // 400 % 3 == 1] = 0
        return for_core(spec, to_codes(samples, spec.input_bits))


signals = st.builds(
    Signal,
    kind=one_of(*SIGNALS),
    level=one_of(0.98, 0.6, 0.1, 0.01),
    noise=one_of(2, 0, 0.3, 8),
    seed=st.integers(0, 2**16),
)
