"""The trainer's array, timed at its ports, against the time that the timetable allows it."""

import dataclasses

import numpy as np
import pytest
from amaranth.sim import Simulator

from lookaside_checks import aside
from nullsteer.hdl.beamformer import schedule_of
from nullsteer.hdl.lookaside import trainer
from nullsteer.spec import Precision
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.lookaside.program import EXTRA_ENTRIES
from nullsteer.spec.lookaside.timetable import timetable_of
from support import slow

# So that loud input changes the last entry of the copy, which is the saturation flag.
NARROW = {"input_bits": 8, "precision": Precision(headroom_bits=1, guard_bits=0)}
STEPS = 12
RAM_TO_PORT = trainer.READ_LATENCY - 2  # an address that is held needs no decoding


def measured_latency(schedule):
    """Count the clock cycles from when a step enters the array until all of R is copied."""
    array, spec, period = trainer.Trainer(schedule), schedule.context.spec, schedule.clocks_per_step
    loud = np.random.default_rng(0).choice([-128, 127], (STEPS, spec.columns, 2)).tolist()
    arrivals = []

    async def watch_the_next_entry(context):
        context.set(array.triangle.entry, len(arrivals))
        for step, codes in enumerate(loud):
            flags = {"learns": 1, "restart": step == 0, "copies": step == STEPS - 1}
            samples = [{"re": re, "im": im} for re, im in codes]
            context.set(array.pick.step, {"samples": samples, **flags})
            # Steps start at multiples of the period, and the queue takes two clock cycles.
            for clock in range(max(period, 2)):
                context.set(array.pick.push, clock == max(period - 2, 0))
                await context.tick()
        for clock in range(3000):
            if context.get(array.triangle.word.as_value()):  # the copy starts as zeros
                arrivals.append(clock - RAM_TO_PORT)
                return
            await context.tick()
        pytest.fail(f"entry {len(arrivals)} was never copied")

    simulator = Simulator(array)
    simulator.add_clock(1e-8)
    simulator.add_testbench(watch_the_next_entry)
    simulator.run()
    while len(arrivals) < spec.columns * (spec.columns + 1) // 2 + EXTRA_ENTRIES:
        simulator.reset()
        simulator.run()
    return max(arrivals)


@pytest.mark.parametrize(("sensors", "every"), [(2, 8), slow(2, 1), slow(4, 40), slow(2, 400)])
@pytest.mark.parametrize("cells", CELL_TYPES)
def test_r_is_copied_in_the_time_that_the_timetable_allows(cells, sensors, every):
    spec = aside(sensors, cells=cells, train_every=every, **NARROW)
    assert measured_latency(schedule_of(spec)) <= timetable_of(spec).array_latency


def test_an_array_that_would_be_one_clock_cycle_late_is_folded_less(monkeypatch):
    spec = aside(3, train_every=16, **NARROW)
    usual = schedule_of(spec)
    hurried = dataclasses.replace(timetable_of(spec), array_latency=measured_latency(usual) - 1)
    monkeypatch.setattr(trainer, "timetable_of", lambda _: hurried)
    schedule = trainer.training_schedule(spec)
    assert 1 < schedule.ticks < usual.ticks
    assert measured_latency(schedule) <= hurried.array_latency


@pytest.mark.slow
@pytest.mark.parametrize("cells", CELL_TYPES)
def test_arrays_too_large_to_simulate_have_a_schedule_at_the_training_rate(cells):
    for sensors, every, bits in [(2, 1, 32), (7, 23, 8), (12, 1, 24), (12, 40, 12), (5, 9000, 16)]:
        spec = aside(sensors, cells=cells, train_every=every, input_bits=bits, control="axi4-lite")
        assert schedule_of(spec).clocks_per_step <= timetable_of(spec).step_clocks
