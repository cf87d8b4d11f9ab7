"""The benchmark's measurements. Each returns plain data, for `pages` to lay out."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nullsteer.golden import Exact, Model, Results
from nullsteer.golden.exact import Reference
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.export import verilog
from nullsteer.sim import Emitter, Scene, verify
from nullsteer.sim.sinr import optimum_sinr, output_sinr, weights_sinr
from nullsteer.spec import Precision, Spec, load
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.lookaside.timetable import timetable_of
from nullsteer.spec.problem.band_response import output_delay
from nullsteer.synth import synthesize

FOLDER = Path(__file__).parent
Figures = dict[str, Any]

# The sensors to try, for each cell type and budget of clocks.
GROWTH = {
    ("squared", 1): (4, 8, 16),
    ("multiplier", 1): (4, 8, 16),
    ("squared", 16): (4, 8, 16, 32),
}
# The budgets of clocks to try, for each cell type and number of channels.
FOLDS = {
    ("squared", 1): (1, 2, 4, 16),
    ("multiplier", 1): (1, 2, 4, 16),
    ("cordic", 1): (22, 1000),
    ("cordic", 32): (4, 11),
}
LOOKASIDE = ("aside8", "limit8", "aside16", "wide4")
OVERRIDDEN = {"fast16": "xc7", "lean10": "xc7", "gnss7": "ecp5", "sfap4": "ecp5", "speech": "ecp5"}
_SETTLING_PERIODS = 16  # enough for a noise gain limit
MICROPHONES = FOLDER.parent / "examples" / "audio" / "speech.toml"


def counted(spec: Spec, target: str, **options: Any) -> Figures:
    result = synthesize(spec, target, progress=True, **options)
    figures, period = result.as_json(), architecture_of(spec).weight_period
    cycles, latency = core_timing(spec)
    return figures | {
        "weight_period": period,
        "delay_snapshots": output_delay(spec) + latency / cycles,
        "solutions_per_second": (figures["snapshots_per_second"] or 0) * spec.channels / period,
        "latency": latency,
        "sensors": spec.sensors,
        "columns": spec.columns,
        "channels": spec.channels,
        "lookaside": spec.lookaside,
        "cell_type": CELL_TYPES[spec.cells].title,
    }


def routed(spec: Spec, target: str, seeds: Sequence[int], **options: Any) -> Figures:
    runs = [counted(spec, target, pnr=True, seed=seed, **options) for seed in seeds]
    rates = {str(run["seed"]): run["fmax_mhz"] for run in runs}
    return sorted(runs, key=lambda run: run["fmax_mhz"])[(len(runs) - 1) // 2] | {"seeds": rates}


def timed(spec: Spec, target: str) -> Figures:
    verilog.emit.cache_clear()
    start = time.perf_counter()
    verilog.emit(spec)
    emitted = time.perf_counter()
    figures = counted(spec, target, cache=False)
    return figures | {"verilog_s": emitted - start, "synthesis_s": time.perf_counter() - emitted}


def accuracy(spec: Spec) -> Figures:
    """The worse of a quiet scene and one near full scale, against double precision."""
    errors, losses, own = [], [], architecture_of(spec)
    for power_db in (20, 20 * np.log10(2 ** (spec.input_bits - 1) / 8 / 4)):
        scene = Scene(
            snapshots=max(4000, 4 * (spec.block or 0), 4 * own.settling_snapshots, 256 * own.delay),
            noise_lsb=8.0,
            sources=(Emitter(angle=20, power_db=3),),
            jammers=(Emitter(angle=-35, power_db=power_db), Emitter(angle=50, power_db=power_db)),
        )
        one = spec.channel(spec.channels // 2)
        ideal = (Reference if spec.weighted else Exact)(one)  # with the core's powers of two
        codes, model = scene.codes(one), Model(one)
        results = Results.join([model.process(codes), model.flush()])
        exact = np.vstack([ideal.process(codes), ideal.flush()])
        assert not results.saturated.any()
        errors.append(float(np.sqrt(np.mean(np.abs(results.values - exact) ** 2))))
        sinr = [output_sinr(scene, one, outputs) for outputs in (exact, results.values)]
        losses.append(float(np.abs(sinr[0] - sinr[1]).max()))
    return {"error": max(errors), "sinr_gap": max(losses)}


def operand_trade(spec: Spec, fraction_bits: int) -> Figures:
    """The size and the accuracy of a core, with so many fraction bits in its operands."""
    spec = spec.replace(precision=Precision(operand_fraction_bits=fraction_bits))
    widths = {"fraction_bits": fraction_bits, "operand_bits": formats_of(spec).cells.operand_bits}
    return counted(spec, "ecp5") | accuracy(spec) | widths


def overrides(spec: Spec, target: str) -> Figures:
    """Whether a design with `[precision]` keeps the rules, and its size with derived widths."""
    given = {key: bits for key, bits in vars(spec.precision).items() if bits is not None}
    found = verify(spec, engine="verilator", strict=True, progress=True)
    derived = spec.replace(precision=Precision())
    if spec.cells == "cordic" and not spec.lookaside:  # wider CORDIC cells need more clock cycles
        fewest, _ = core_timing(derived.replace(cycles_per_snapshot=None))
        derived = derived.replace(cycles_per_snapshot=max(fewest, spec.cycles_per_snapshot))
    return counted(derived, target) | {
        "slower": derived.cycles_per_snapshot > spec.cycles_per_snapshot,
        "overrides": given,
        "verdict": found.verdict,
        "failures": [each.case for each in found.failures],
        "error": max(each.scaled_error or 0 for each in found.accuracy),
    }


def adaptation(spec: Spec, trials: int = 32) -> Figures:
    """How soon a look-aside core nulls a new jammer, and how near the optimum it then stays."""
    timetable, delays = timetable_of(spec), []
    source = Emitter(angle=20, power_db=-10)
    period = timetable.weight_period
    for trial in range(trials):
        onset = _SETTLING_PERIODS * period + trial * period // trials
        jammer = Emitter(angle=-35, power_db=30, start=onset)
        scene = Scene(
            snapshots=onset + 16 * period,
            seed=trial,
            noise_lsb=8.0,
            sources=(source,),
            jammers=(jammer,),
        )
        model, best = Model(spec), optimum_sinr(scene, spec, start=onset)[0]
        for number, codes in enumerate(scene.chunks(spec, period)):
            model.process(codes)
            # Earlier weights can have a null in that direction by chance.
            has_seen = (number - 1) * period > onset
            if has_seen and weights_sinr(scene, spec, model.weights())[0] > best - 3:
                delays.append(number * period - onset)
                break
    assert len(delays) == trials
    steady = scene.replace(snapshots=200 * period, jammers=(Emitter(angle=-35, power_db=30),))
    model = Model(spec)
    outputs = np.concatenate([model.process(codes).values for codes in steady.chunks(spec, period)])
    loss = optimum_sinr(steady, spec)[0] - output_sinr(steady, spec, outputs)[0]
    return {
        "train_every": timetable.train_every,
        "weight_period": period,
        "mean_delay": float(np.mean(delays)),
        "worst_delay": max(delays),
        "loss": float(loss),
    }


def software() -> Figures:
    """In a process of its own, so that its peak memory is the model's."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # idle threads count as CPU time
    command = [sys.executable, FOLDER / "software.py"]
    return json.loads(subprocess.check_output(command, env=environment))


def measurements(seeds: Sequence[int]) -> dict[str, Callable[[], Figures]]:
    """Return every measurement by name. Those of one design start with that design's name."""
    specs = {path.stem: load(path) for path in (*sorted(FOLDER.glob("*.toml")), MICROPHONES)}
    fast4, aside8 = specs["fast4"], specs["aside8"]
    jobs: dict[str, Callable[[], Figures]] = {"software": software}
    jobs |= {name: partial(routed, spec, "ecp5", seeds) for name, spec in specs.items()}
    jobs |= {
        "fast16": partial(timed, specs["fast16"], "xc7"),
        "audio4": partial(routed, specs["audio4"], "ice40", seeds),
        "speech": partial(routed, specs["speech"], "ecp5", seeds, part="25F"),
        "fast4-error-bar": partial(counted, fast4.replace(error_bar=True), "ecp5"),
        "aside8-block": partial(counted, aside8.replace(block=1024, train_every=8), "ecp5"),
        "sfap4-fast": partial(routed, specs["sfap4"].replace(cycles_per_snapshot=2), "ecp5", seeds),
        "lean10-xc7": partial(counted, specs["lean10"], "xc7"),
    }
    jobs |= {f"{name}-accuracy": partial(accuracy, spec) for name, spec in specs.items()}
    for name, target in OVERRIDDEN.items():
        jobs[f"{name}-overrides"] = partial(overrides, specs[name], target)
    jobs |= {f"{name}-adaptation": partial(adaptation, specs[name]) for name in LOOKASIDE}
    for (cells, budget), sizes in GROWTH.items():
        for sensors in sizes:
            spec = fast4.with_sensors(sensors).replace(cells=cells, cycles_per_snapshot=budget)
            jobs[f"growth-{cells}-{sensors}-in-{budget}"] = partial(counted, spec, "ecp5")
    sixteen = fast4.with_sensors(16).replace(cells="multiplier")
    jobs |= {f"operands-{bits}": partial(operand_trade, sixteen, bits) for bits in (1, 0)}
    for (cells, channels), budgets in FOLDS.items():
        for budget in budgets:
            spec = fast4.replace(cells=cells, channels=channels, cycles_per_snapshot=budget)
            jobs[f"fold-{cells}-{channels}-in-{budget}"] = partial(counted, spec, "ecp5")
    return jobs
