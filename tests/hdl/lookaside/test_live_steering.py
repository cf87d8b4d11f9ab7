"""A host that steers without a pause, while the stream and the solver run."""

import itertools

import numpy as np
import pytest
from amaranth.sim import Simulator

from lookaside_checks import aside, period_of
from nullsteer.golden import Model
from nullsteer.hdl import Beamformer
from nullsteer.spec import Constraint, register_writes

SPEC = aside(2, input_bits=8, cycles_per_snapshot=8, control="axi4-lite")
# Every entry differs from table to table, so that any mixture of two shows.
TABLES = [[Constraint(row=(1j**n, 0.3 + n / 5), gain=1 - n / 9)] for n in range(5)]
PERIODS = 8


def outputs_with(table, codes):
    model = Model(SPEC, compiled=False)
    model.steer(table)
    return model.process(codes).words[:, 0].reshape(PERIODS, -1, 2)


@pytest.mark.slow
def test_every_period_has_the_whole_of_one_table():
    rng = np.random.default_rng(0)
    parts = rng.integers(-100, 100, (PERIODS * period_of(SPEC), 2, 2))
    core, results = Beamformer(SPEC), []

    async def send(ctx):
        ctx.set(core.input.valid, 1)
        for snapshot in parts.tolist():
            samples = [{"re": re, "im": im} for re, im in snapshot]
            ctx.set(core.input.payload, {"samples": samples})
            await ctx.tick().until(core.input.ready)
        ctx.set(core.input.valid, 0)

    async def receive(ctx):
        ctx.set(core.output.ready, 1)
        while len(results) < len(parts):
            (result,) = await ctx.tick().sample(core.output.payload).until(core.output.valid)
            results.append((result.beams[0].re, result.beams[0].im))

    async def steer(ctx):
        bus = core.control
        for signal, value in ((bus.wstrb, 15), (bus.bready, 1), (bus.awvalid, 1), (bus.wvalid, 1)):
            ctx.set(signal, value)
        tables = itertools.cycle(TABLES)
        while len(results) < len(parts):
            for address, word in register_writes(SPEC, next(tables)):
                ctx.set(bus.awaddr, address)
                ctx.set(bus.wdata, word)
                await ctx.tick().until(bus.awready)
                assert not ctx.get(bus.bresp)

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    for testbench in (send, receive, steer):
        simulator.add_testbench(testbench)
    simulator.run()

    found = np.reshape(results, (PERIODS, -1, 2))
    candidates = np.array([outputs_with(each, parts @ [1, 1j]) for each in TABLES])
    # The first snapshot, which starts the solution for period 1, comes before any table.
    matches = (candidates == found).all(axis=(2, 3))[:, 2:]
    assert (matches.sum(axis=0) == 1).all() and matches.any(axis=1).sum() >= 3
