"""Measures the software targets, and prints them as JSON. bench.py puts them in the docs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Model
from nullsteer.spec import Constraint, Spec, dumps
from nullsteer.spec.cells import CELL_TYPES

SPEC = Spec(sensors=8, constraints=(Constraint(angle=20.0),))
CHUNK = 50_000
TIMED = 2 * 10**6  # snapshots
ROUNDS = 16
INPUT_BITS = (8, 12, 16, 20, 24, 32)
MEMORIES = [{"forgetting": each} for each in (0.9, 1 - 2**-7, 0.9999, 0.999999)]
MEMORIES.append({"forgetting": 1.0, "max_snapshots": 2**24})
COMMAND = Path(sys.executable).with_name("nullsteer")


def jammed_codes(seed: int = 0) -> NDArray[np.complex128]:
    rng = np.random.default_rng(seed)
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


def taken_in_turn(timings: Sequence[Callable[[], Any]]) -> list[list[Any]]:
    """Repeat them all, so that a busy spell on the machine does not fall on one of them alone."""
    return [[timing() for timing in timings] for _ in range(ROUNDS)]


def command(folder: Path, *arguments: str) -> tuple[float, float]:
    """Return the seconds from start to exit, and the peak memory in MiB."""
    # As after `pip install`, the modules have their bytecode after the first run.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    with subprocess.Popen([COMMAND, *arguments], cwd=folder, env=environment, **quiet) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert not status, arguments
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - start, peak


def run_of(folder: Path, snapshots: int, cells: str) -> Callable[[], tuple[float, float]]:
    """Return what times `nullsteer run`, from one .npy file of complex64 to another."""
    spec, data = folder / f"{cells}.toml", folder / f"{snapshots}.npy"
    spec.write_text(dumps(SPEC.replace(cells=cells)))
    header = {"descr": "<c8", "fortran_order": False, "shape": (snapshots, SPEC.sensors)}
    with data.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for seed in range(snapshots // CHUNK):
            jammed_codes(seed).astype("<c8").tofile(file)
    return partial(command, folder, "run", spec.name, data.name, "-o", f"out{snapshots}.npy")


def rate_of(spec: Spec) -> Callable[[], float]:
    """Return what measures the model's snapshots per second of processor time, at full scale."""
    model = Model(spec)
    codes = np.round(jammed_codes() * 2.0 ** (spec.input_bits - SPEC.input_bits))
    codes = codes[: CHUNK // 5 if model.compiled else 100].copy()
    return lambda: len(codes) / cpu_seconds(lambda: model.process(codes))


def model_rates(cells: str) -> dict[str, float]:
    usual = SPEC.replace(cells=cells)
    specs = [usual] + [
        usual.replace(input_bits=bits, freeze=freeze, **memory)
        for bits, freeze, memory in product(INPUT_BITS, (False, True), MEMORIES)
    ]
    timings = [rate_of(spec) for spec in specs]
    rates = np.max(taken_in_turn(timings), axis=0)
    slowest = specs[rates.argmin()]
    return {
        "usual": rates[0],
        "slowest": rates.min(),
        "bits": slowest.input_bits,
        "forgetting": slowest.forgetting,
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # A child's peak memory starts at its parent's, so these come before the models.
        folder, codes = Path(scratch), jammed_codes()
        timings = {cells: run_of(folder, TIMED, cells) for cells in CELL_TYPES} | {
            "rls": lambda: (cpu_seconds(lambda: covariance_rls(codes)), 0),
            "start": run_of(folder, CHUNK, SPEC.cells),
            "short": run_of(folder, 10**6, SPEC.cells),
            "long": run_of(folder, 10**7, SPEC.cells),
            "help": partial(command, folder, "--help"),
        }
        rounds = taken_in_turn(list(timings.values()))
    seconds, memory = (dict(zip(timings, each, strict=True)) for each in np.min(rounds, axis=0).T)
    models = {
        kind.title: model_rates(cells) | {"seconds": seconds[cells]}
        for cells, kind in CELL_TYPES.items()
    }
    figures = {
        "cells": models,
        "rls_per_second": CHUNK / seconds["rls"],
        "speed_ratio": models[CELL_TYPES[SPEC.cells].title]["usual"] * seconds["rls"] / CHUNK,
        "start_seconds": seconds["start"],
        "slowdown": max(each["usual"] / each["slowest"] for each in models.values()),
        "time_ratio": seconds["long"] / seconds["short"],
        "memory_ratio": memory["long"] / memory["short"],
        "help_seconds": seconds["help"],
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
