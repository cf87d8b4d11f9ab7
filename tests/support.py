"""What many tests share: outside data, tools, small specs, and LAPACK's answer."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg.lapack import dgglse, zgglse

from nullsteer.sim import load_scene
from nullsteer.spec import Constraint, Spec

ROOT = Path(__file__).resolve().parent.parent
TWO_JAMMERS = load_scene(ROOT / "examples" / "scenes" / "two_jammers.toml")


def _missing(reason):
    """Skip the test, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        _missing(f"the outside data set {name} is not in ../shared/data")
    return path


def intel_mvdr():
    """Intel's 48 snapshots, its 25 look angles, and its outputs."""
    folder = shared_data("intel_mvdr")

    def read(stem):
        real, imag = (np.loadtxt(folder / f"{stem}_{part}.txt") for part in ("real", "imag"))
        return real + 1j * imag

    return (
        read("A").ravel()[:768].reshape(48, 16),
        np.arange(-60, 61, 5),
        read("small_expected_out"),
    )


def need(tool):
    if shutil.which(tool) is None:
        _missing(f"{tool} is not installed")


def slow(*values):
    """One case of a parametrized test, which only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(cases, *quick):
    """The cases of a matrix, of which `make test` runs only the quick ones."""
    assert all(each in cases for each in quick)
    return [each if each in quick else slow(each) for each in cases]


def line_spec(sensors=4, nulls=(), look=20.0, **fields):
    constraints = [Constraint(angle=look), *(Constraint(angle=a, gain=0) for a in nulls)]
    return Spec(sensors=sensors, constraints=tuple(constraints), **fields)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def to_codes(samples, bits):
    parts = np.ascontiguousarray(samples, complex).view(float)
    return np.clip(np.round(parts), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).view(complex)


def jammed(spec, count, seed=0, noise=8.0, angles=(-35.0, 50.0), level=0.2):
    """ADC codes of noise and Gaussian jammers, each at `level` of full scale rms."""
    rng = np.random.default_rng(seed)
    jammers = level * 2 ** (spec.input_bits - 1) * gaussian(rng, count, len(angles))
    samples = jammers @ spec.steering(angles) + noise * gaussian(rng, count, spec.sensors)
    return for_core(spec, to_codes(samples, spec.input_bits))


def for_core(spec, numbers):
    """Keep only the I parts for a real core."""
    return np.real(numbers).copy() if spec.real else numbers


def tapped(spec, snapshots):
    """One channel's rows since a restart, with the columns in the manual's order."""
    late = (np.pad(snapshots, [(j, 0), (0, 0)])[: len(snapshots)] for j in range(spec.taps))
    return np.hstack(list(late))


def microphones(taps=8, look=15.0, nulls=(), **fields):
    """Four real sensors in a line that is 5.6 snapshots long."""
    array = {"positions": (-0.06, -0.02, 0.02, 0.06), "wave_speed": 343, "sample_rate": 16000}
    return line_spec(4, nulls, look, taps=taps, samples="real", **(array | fields))


def lapack_weights(spec, snapshots, channel=0, beam=0, loading=None, shares=None):
    """LAPACK's weights after one channel's tapped rows, with the spec's forgetting and loading."""
    rows, gains = spec.matrices()
    ages = spec.forgetting ** np.arange(len(snapshots))[::-1] if shares is None else shares
    weighted = (snapshots * np.sqrt(ages)[:, None])[ages > 1e-24]
    if loading := loading or spec.loading:
        weighted = np.vstack([weighted, loading * np.sqrt(ages.sum()) * np.eye(spec.columns)])
    *_, weights, info = (dgglse if spec.real else zgglse)(
        weighted, rows[channel], np.zeros(len(weighted), spec.dtype), gains[channel, :, beam]
    )
    assert info == 0
    return weights


def lapack_outputs(spec, snapshots, indices, channel=0, beam=0):
    """r(n) for each n in `indices`, which must be at least p - 1."""
    return np.array(
        [snapshots[n] @ lapack_weights(spec, snapshots[: n + 1], channel, beam) for n in indices]
    )


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
