"""Imperfect arrays, and scenes with a strong wanted signal."""

import numpy as np

from nullsteer.sim import ArrayErrors, Emitter, Scene
from nullsteer.spec import Constraint, Spec

ORDINARY_ERRORS = ArrayErrors(gain_db=0.5, phase=3)
JAMMER = Emitter(angle=-35, power_db=35)


def circle_spec(sensors=5, radius=0.383, look=20.0, **fields):
    places = radius * np.exp(2j * np.pi * np.arange(sensors) / sensors)
    positions = np.c_[places.real, places.imag].tolist()
    return Spec(
        sensors=sensors, positions=positions, constraints=[Constraint(angle=look)], **fields
    )


def limited(spec, decibels=1, **fields):
    return spec.replace(architecture="lookaside", max_noise_gain_db=decibels, **fields)


def scene_of(source_db, *jammers, angle=22, errors=ORDINARY_ERRORS, **keys):
    """A source, by default 2 degrees from a look at 20, on an array with ordinary errors."""
    sources = [] if source_db is None else [Emitter(angle=angle, power_db=source_db)]
    keys = {"snapshots": 8192, "noise_lsb": 4, "sources": sources} | keys
    return Scene(jammers=jammers, errors=errors, **keys)
