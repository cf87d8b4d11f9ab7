"""A hundred million snapshots through the emitted Verilog, for each design, with no restart.

Every output must equal the golden model's. The last million repeats the first one's input, so any
growth in the error against double precision comes from what the core has gathered in between.
"""

import argparse
import math
import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Exact, Model
from nullsteer.sim import Emitter, Scene
from nullsteer.sim.engines import Traffic, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Constraint, Filterbank, NullsteerError, Spec

MILLION = 10**6
CHUNKS = 20  # to a million
SILENT, OVERLOADED = (8, 9), (10, 15)  # chunks
OVERLOAD_GAIN = 16
ENDS_EARLY = 1e-4  # the share of snapshots with tlast
MOST_ERROR = 1.0  # input LSBs rms
MOST_GROWTH = 1.02

_LOOK = (Constraint(angle=20),)
DESIGNS = {
    "multiplier": Spec(sensors=4, constraints=_LOOK, cycles_per_snapshot=1),
    "squared": Spec(sensors=4, constraints=_LOOK, cells="squared", cycles_per_snapshot=1),
    # With channels to fill its loop, a CORDIC core too takes a snapshot every clock.
    "cordic": Spec(
        sensors=3,
        constraints=_LOOK,
        forgetting=1 - 2**-6,
        cells="cordic",
        channels=32,
        cycles_per_snapshot=1,
    ),
    "lookaside": Spec(
        sensors=4, beam_constraints=(_LOOK, (Constraint(angle=30),)), architecture="lookaside"
    ),
    "blocks": Spec(
        sensors=4, constraints=_LOOK, architecture="lookaside", block=1000, block_forgetting=0.5
    ),
    "filterbank": Spec(
        sensors=3, constraints=_LOOK, filterbank=Filterbank(size=32), cycles_per_snapshot=2
    ),
}


def million(spec: Spec, seed: int) -> Iterator[NDArray[np.complex128]]:
    """Moving jammers, with a long silence, and overloads that clip the ADC."""
    frames, top = MILLION // spec.channels, 2 ** (spec.input_bits - 1)
    scene = Scene(
        snapshots=frames,
        seed=seed,
        sources=(Emitter(angle=20, power_db=3, waveform="qpsk"),),
        jammers=(
            Emitter(angle=-70, end_angle=-5, power_db=30),
            Emitter(angle=80, end_angle=45, power_db=27, waveform="chirp", period=frames // 13),
        ),
    )
    for index, codes in enumerate(scene.chunks(spec, MILLION // CHUNKS)):
        gain = 0 if index in SILENT else OVERLOAD_GAIN if index in OVERLOADED else 1
        yield np.clip(gain * codes.view(float), -top, top - 1).view(complex)


def soak(name: str, millions: int) -> None:
    """Print each million's error, and raise `NullsteerError` at the first check that fails."""
    spec, errors, sent = DESIGNS[name], [], 0
    model, exact = Model(spec), Exact(spec)
    with simulate(spec, "verilator", snapshots=millions * MILLION) as core:
        for seed in [*range(millions - 1), 0]:
            energy = 0.0
            for index, codes in enumerate(million(spec, seed)):
                traffic = Traffic(gaps=0.1, stalls=0.2, seed=seed) if index % 3 == 1 else None
                last = np.random.default_rng([seed, index]).random(len(codes)) < ENDS_EARLY
                last[-1] = True
                results = core.process(codes, last=last, traffic=traffic)
                if difference := first_difference(results, model.process(codes, last=last)):
                    raise NullsteerError(f"at snapshot {sent + difference[0]}, {difference[1]}")
                if results.saturated.any():
                    raise NullsteerError(f"snapshot {sent + results.saturated.argmax()} saturated")
                ideal = exact.process(codes, last=last)
                energy += np.sum(np.abs(results.values - ideal) ** 2) / spec.beams
                sent += len(results)
            errors.append(math.sqrt(energy / MILLION))
            print(
                f"{name}: {sent:,} snapshots in {core.clock:,} clocks equal golden; "
                f"this million is {errors[-1]:.4f} LSB rms from exact",
                flush=True,
            )
    if not max(errors) <= MOST_ERROR:
        raise NullsteerError(f"the error reached {max(errors):.4f} LSB rms")
    if not errors[-1] <= MOST_GROWTH * errors[0]:
        raise NullsteerError(f"the error drifted from {errors[0]:.4f} to {errors[-1]:.4f} LSB rms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", "--cells", choices=DESIGNS, help="soak this one alone")
    parser.add_argument("--millions", type=int, default=100, metavar="N", help="(default: 100)")
    arguments = parser.parse_args()
    if arguments.millions < 2:
        parser.error("drift needs a first and a last million. Give --millions 2 or more.")
    for name in [arguments.design] if arguments.design else DESIGNS:
        try:
            soak(name, arguments.millions)
        except NullsteerError as error:
            sys.exit(f"{name}: FAILED: {error}")
        print(f"{name}: passed, with no mismatch and no drift")


if __name__ == "__main__":
    main()
