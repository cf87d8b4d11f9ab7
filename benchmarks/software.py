"""Measures the software targets, and prints them as JSON. bench.py puts them in the docs."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Model
from nullsteer.spec import Constraint, Spec

SPEC = Spec(sensors=8, constraints=(Constraint(angle=20.0),))
CHUNK = 50_000


def jammed_codes() -> NDArray[np.complex128]:
    rng = np.random.default_rng(0)
    waves = rng.standard_normal((CHUNK, 2 * (2 + SPEC.sensors))).view(complex)
    return np.round(200 * waves[:, :2] @ SPEC.steering([-35, 50]) + 8 * waves[:, 2:])


def covariance_rls(codes: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The loop that one would write in NumPy: MVDR from a recursively updated inverse."""
    look, forgetting = SPEC.steering(20.0), SPEC.forgetting
    inverse = np.eye(SPEC.sensors, dtype=complex)
    outputs = np.empty(len(codes), complex)
    for index, x in enumerate(codes):
        gain = inverse @ x
        inverse = (
            inverse - np.outer(gain, x.conj() @ inverse / (forgetting + np.vdot(x, gain)))
        ) / forgetting
        weights = inverse @ look
        outputs[index] = np.vdot(weights, x) / np.vdot(weights, look)
    return outputs


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def help_seconds() -> float:
    command = [sys.executable, "-c", "from nullsteer.cli.main import main; main(['--help'])"]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    codes, model = jammed_codes(), Model(SPEC)
    model.process(codes)  # compiles

    def stream(snapshots: int) -> dict[str, float]:
        seconds = cpu_seconds(
            lambda: [len(model.process(codes)) for _ in range(snapshots // CHUNK)]
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return {
            "seconds": seconds,
            "peak_mib": peak / (2**20 if sys.platform == "darwin" else 2**10),
        }

    figures = {
        "million": stream(10**6),
        "ten_million": stream(10**7),
        "rls_per_second": CHUNK / min(cpu_seconds(lambda: covariance_rls(codes)) for _ in range(3)),
        "help_seconds": float(np.median([help_seconds() for _ in range(5)])),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
