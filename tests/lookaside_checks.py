"""Look-aside designs and streams for the tests, and holding a simulated core to the model."""

import numpy as np

from hardware_checks import made_wideband, random_constraints
from nullsteer.golden import Model, Results
from nullsteer.golden.inputs import row_flags
from nullsteer.hdl.beamformer import core_timing
from nullsteer.sim.engines import Traffic
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Constraint, InputError, Precision, Spec, register_writes
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.interfaces.registers import loading_registers
from nullsteer.spec.interfaces.steering import mirrored
from nullsteer.spec.lookaside.tables import table_rows
from nullsteer.spec.lookaside.timetable import timetable_of
from support import for_core, gaussian, jammed, lapack_weights, line_spec, tapped, to_codes


def aside(sensors=4, *given, **fields):
    return line_spec(sensors, *given, architecture="lookaside", **fields)


def beams_at(angles, sensors=4, **fields):
    beams = [[Constraint(angle=float(angle))] for angle in angles]
    return Spec(sensors=sensors, beam_constraints=beams, architecture="lookaside", **fields)


def period_of(spec):
    return architecture_of(spec).weight_period


def random_lookaside_spec(seed, most_sensors=5, most_clocks=6000, wideband=False, blocks=False):
    """Any mix of options and overrides, whose weight period is short enough to simulate."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            spec = _drawn(rng, most_sensors, blocks)
            spec = made_wideband(spec, rng) if wideband else spec
            if period_of(spec) * core_timing(spec)[0] <= most_clocks * spec.snapshots_per_clock:
                return spec
        except InputError:
            continue


def _drawn(rng, most_sensors, blocks):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    sensors, lanes = int(rng.integers(2, most_sensors + 1)), one_of(1, 1, 1, 2, 4)
    channels = one_of(1, 1, 2, 3, 11) if lanes == 1 else 1
    counts = rng.integers(1, sensors, one_of(1, 2, 3))
    if rng.random() < 0.5:
        beams = [random_constraints(rng, sensors, count, 1, channels) for count in counts]
        fields = {"beam_constraints": beams}
    else:
        fields = {"constraints": random_constraints(rng, sensors, counts[0], len(counts), channels)}
    overrides = {
        "headroom_bits": one_of(1, 2, 12),
        "fraction_bits": one_of(0, 3, 9),
        "constraint_fraction_bits": one_of(6, 11, 31),
        "operand_fraction_bits": one_of(-2, 0, 2),
        "coefficient_bits": one_of(9, 13, 30),
        "cordic_stages": one_of(7, 11, 34),
        "guard_bits": one_of(0, 1, 5),
        "weight_bits": one_of(4, 9, 27),
    }
    share = one_of(0, 0, 0.25, 0.6)
    forgetting = one_of(1.0, 1 - 2.0 ** -rng.integers(1, 13), rng.uniform(0.3, 1))
    if blocks:
        block = lanes * int(rng.integers(8, one_of(100, 1500)))
        fields |= {"block": block, "block_forgetting": one_of(0, 0, 0.5, rng.uniform(0, 0.99))}
    else:
        longest = int(rng.integers(1, one_of(4, 400))) if forgetting == 1 else None
        fields |= {"forgetting": forgetting, "max_snapshots": longest}
    return Spec(
        architecture="lookaside",
        sensors=sensors,
        input_bits=int(rng.integers(8, one_of(17, 17, 33))),
        relative_loading_db=one_of(None, None, None, 0, -24),
        blank_clipped=one_of(False, False, True),
        channels=channels,
        snapshots_per_clock=lanes,
        train_every=one_of(None, lanes, 3 * lanes, 8 * lanes, 44 * lanes),
        cycles_per_snapshot=one_of(None, None, 2, 5, 40, 300) if lanes == 1 else None,
        cells=one_of(*CELL_TYPES),
        freeze=one_of(False, True),
        loading=one_of(0, 0, 1, 20),
        control=one_of("none", "axi4-lite"),
        max_noise_gain_db=one_of(None, None, None, 0.1, 1, 6, 60),
        precision=Precision(**{k: v for k, v in overrides.items() if rng.random() < share}),
        **fields,
    )


def _chunk(spec, rng, beats):
    """Jamming, extreme codes, single LSBs, or a signal so near the beam that weights overflow."""
    count, top = beats * spec.snapshots_per_clock, 2 ** (spec.input_bits - 1)
    kind, rows = rng.integers(5), spec.problems[0].matrices()[0][0]
    if kind < 2:
        levels = [[-top, top - 1], [-1, 0, 0, 0, 1]][kind]
        codes = rng.choice(levels, (count, 2 * spec.sensors)).astype(float).view(complex)
    elif kind == 2:
        near = rows[0, : spec.sensors] / np.abs(rows[0]).max() + 0.01 * gaussian(rng, spec.sensors)
        codes = to_codes(top / 4 * gaussian(rng, count, 1) * near, spec.input_bits)
    else:
        codes = jammed(spec, count, rng.integers(2**32))
    codes[rng.random(count) < 0.05] = 0
    return for_core(spec, codes)


def _steering(spec, rng):
    """Any change that the core can hold."""
    spec = spec.per_bin
    if not spec.lookaside:
        return {"constraints": mirrored(spec) if rng.random() < 0.5 else spec.constraints}
    beam, count = int(rng.integers(spec.beams)), rng.integers(1, table_rows(spec) + 1)
    drawn = for_core(spec, gaussian(rng, spec.channels, spec.columns, count))
    rows, gain = np.linalg.qr(drawn)[0].transpose(2, 0, 1), (0.5 if spec.real else 0.5j) / count
    choices = [
        {"constraints": [Constraint(rows=each, gain=gain) for each in rows], "beam": beam},
        {"weights": for_core(spec, gaussian(rng, spec.channels, spec.columns)), "beam": beam},
        {} if spec.weighted else {"loading": rng.uniform(0, 30)},
        {} if spec.block else {"forgetting": spec.forgetting_range[0]},
        {},
    ]
    if spec.limits_gain:
        choices[2]["max_noise_gain_db"] = rng.choice([0.1, 2, np.inf])
    return choices[rng.choice(len(choices), p=[0.45, 0.2, 0.2, 0.1, 0.05])]


def assert_follows_the_model(core, seed=0, chunks=8):
    """Play chunks of about a period, with stalls, restarts, freezes and steering between them."""
    spec, rng = core.spec, np.random.default_rng(seed)
    model, lanes, parts = Model(spec), spec.snapshots_per_clock, []
    period = max(period_of(spec) // lanes, 2 * architecture_of(spec).delay)
    for number in range(chunks):
        beats = int(rng.integers(period // 3, 2 * period)) if number else 2 * period + 3
        restart = rng.random(beats) < (number % 4 == 3) * 3 / beats
        restart[1:] |= restart[:-1] & (rng.random(beats - 1) < 0.3)
        frozen = (rng.random(beats) < rng.choice([0, 0.3, 1], p=[0.5, 0.4, 0.1])) & spec.freeze
        flags = row_flags(restart, frozen, lanes)
        codes, traffic = _chunk(spec, rng, beats), Traffic(0.2, 0.2, seed) if number % 2 else None
        last = rng.random(beats) < rng.choice([0, 2, 9]) / beats
        last |= np.roll(restart, rng.integers(-1, 2)) & bool(spec.block)
        parts.append(core.process(codes, *flags, last=last, traffic=traffic))
        expected = model.process(
            codes, *flags, last=np.outer(last, np.arange(lanes) == lanes - 1).ravel()
        )
        difference = first_difference(parts[-1], expected)
        assert difference is None and len(parts[-1]) == len(expected), (number, difference, spec)
        if spec.steerable:
            if spec.lookaside:
                assert np.array_equal(core.weights(), model.weights()), (number, spec)
            if spec.limits_gain:
                most = (2.0 ** (32 * len(loading_registers(spec.per_bin))) - 1) / 256
                assert np.array_equal(core.loading(), model.loading().clip(0, most)), (number, spec)
            for change in (_steering(spec, rng) for _ in range(rng.integers(4))):
                core.write(register_writes(spec, **change))
                model.steer(**change)
    return Results.join(parts)


def learned_rows(spec, count):
    """The rows that the trainer learns from, worked out from the manual's description."""
    every, word, place, rows = timetable_of(spec).train_every, 0xACE1, 0, []
    for start in range(0, count // spec.channels + 1, every):
        rows += range((start + place) * spec.channels, (start + place + 1) * spec.channels)
        place = (place + word % 2 ** (every.bit_length() - 1)) % every
        word ^= word << 7 & 0xFFFF
        word ^= word >> 9
        word ^= word << 8 & 0xFFFF
    return np.array([row for row in rows if row < count])


def zgglse_weights(spec, codes, row, channel=0, least_loading=0.0, solver=lapack_weights):
    """LAPACK's weights, beams x columns, for the snapshots behind those that filter `row`."""
    timetable = timetable_of(spec)
    stop = row // timetable.weight_period * timetable.weight_period - timetable.weight_delay
    own = tapped(spec, codes[channel :: spec.channels])
    learned = own[learned_rows(spec, stop)[channel :: spec.channels] // spec.channels]
    learned, loading = learned[learned.any(axis=1)], max(spec.loading, least_loading)
    return np.array(
        [
            solver(problem, learned, channel, beam, loading)
            for problem in spec.problems
            for beam in range(problem.beams)
        ]
    )
