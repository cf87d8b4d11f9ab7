"""The registers on their own, at the corners that a well-behaved host never reaches."""

import pytest
from amaranth.sim import Simulator

from nullsteer.hdl.beamformer import schedule_of
from nullsteer.hdl.bus.axi_lite import OKAY, SLVERR
from nullsteer.hdl.inline.registers import Registers
from nullsteer.hdl.inline.table_loader import drain_clocks
from nullsteer.spec import Constraint, Precision, register_writes
from nullsteer.spec.arithmetic.settings import settings_of
from nullsteer.spec.interfaces.registers import (
    CONTROL,
    SATURATIONS,
    SNAPSHOTS,
    STATUS,
    STEERED_AT,
    TABLE,
    Access,
    forgetting_registers,
    register_map,
    table_words,
)
from support import line_spec

SPEC = line_spec(2, control="axi4-lite", channels=2, cycles_per_snapshot=8)
WIDE = line_spec(
    2, control="axi4-lite", input_bits=32, precision=Precision(constraint_fraction_bits=40)
)
ROOT_WORD = forgetting_registers(SPEC)["root"][0]
LOOK = [Constraint(angle=-33)]


class Host:
    """Drives the bus, and stands in for the sequencer."""

    def __init__(self, ctx, dut, stored):
        self.ctx, self.dut, self.bus, self.stored = ctx, dut, dut.bus, stored
        self.clock, self.take_at = 0, None

    async def tick(self, *signals):
        takes = self.clock == self.take_at and self.ctx.get(self.dut.steering.request)
        self.ctx.set(self.dut.steering.taken, takes)
        self.clock += 1
        assert self.clock < 5000, "the bus hangs"
        return (await self.ctx.tick().sample(*signals))[2:]

    async def write(self, address, word, strobes=15, delays=(0, 0, 0)):
        ctx, bus, left, start = self.ctx, self.bus, {"aw", "w"}, self.clock
        while True:
            aw, w, b = (self.clock - start >= delay for delay in delays)
            aw, w = aw and "aw" in left, w and "w" in left
            for signal, value in (
                *((bus.awvalid, aw), (bus.awaddr, address if aw else 0xFFF), (bus.bready, b)),
                *((bus.wvalid, w), (bus.wdata, word if w else ~word), (bus.wstrb, strobes * w)),
            ):
                ctx.set(signal, value)
            awready, wready, valid, response = await self.tick(
                bus.awready, bus.wready, bus.bvalid, bus.bresp
            )
            assert not (valid and left)
            left -= {name for name, done in (("aw", aw and awready), ("w", w and wready)) if done}
            if valid and b:
                return response

    async def read(self, address, response=OKAY):
        ctx, bus = self.ctx, self.bus
        ctx.set(bus.araddr, address)
        ctx.set(bus.arvalid, 1)
        ctx.set(bus.rready, 1)
        while True:
            ready, valid, word, got = await self.tick(bus.arready, bus.rvalid, bus.rdata, bus.rresp)
            if ready:
                ctx.set(bus.arvalid, 0)
            if valid:
                assert got == response
                return word

    async def command(self, *names):
        return await self.write(CONTROL.address, CONTROL.mask(*names))

    async def send(self, writes):
        assert {await self.write(*each) for each in writes} == {OKAY}

    async def flags(self):
        word = await self.read(STATUS.address)
        return {field.name for field in STATUS.fields if word & field.mask} - {"draining"}

    async def snapshot(self):
        self.take_at = self.clock
        await self.tick()

    def live(self, name):
        return self.ctx.get(getattr(self.dut.steering, name))


def simulate(script, spec=SPEC):
    dut, stored = Registers(schedule_of(spec)), []

    async def record(ctx):
        write = dut.write
        watched = write.enable, write.bank, write.channel, write.index, write.data
        async for _, _, enable, *entry in ctx.tick().sample(*watched):
            stored.extend([tuple(entry)] * enable)

    async def bench(ctx):
        await script(Host(ctx, dut, stored))

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)
    simulator.add_process(record)
    simulator.add_testbench(bench)
    simulator.run()


def table(spec, bank):
    words = settings_of(spec, LOOK).coefficients.reshape(spec.channels, -1).tolist()
    return [(bank, c, index, word) for c, row in enumerate(words) for index, word in enumerate(row)]


def test_the_map_is_as_described_and_all_else_is_refused():
    registers = {register.address: register for register in register_map(SPEC)}

    async def script(host):
        for address, register in registers.items():
            assert await host.read(address) == register.reset
        for address in [*range(0, 0x80, 4), 0x100, 0x418, 0x82C, 0xFFC]:
            register = registers.get(address)
            if register is None:
                assert await host.read(address, SLVERR) == 0
            if register is None or register.access in (Access.CONSTANT, Access.READ):
                assert await host.write(address, 2**32 - 1) == SLVERR
        assert await host.flags() == {"refused"}
        assert host.stored == []
        await host.command("clear_counts")
        assert await host.flags() == set()

    simulate(script)


def test_address_and_data_come_in_any_order_and_strobes_select_bytes():
    async def script(host):
        for word, delays in enumerate([(0, 7, 0), (7, 0, 0), (1, 0, 12), (0, 1, 0)], 0x12345):
            assert await host.write(ROOT_WORD.address, word, delays=delays) == OKAY
            assert await host.read(ROOT_WORD.address) == word
        await host.write(ROOT_WORD.address + 1, 0xFFFFABFF, strobes=0b0010)
        assert await host.read(ROOT_WORD.address) == 0x1AB48
        await host.write(CONTROL.address, CONTROL.mask("restart"), strobes=0b1110)
        assert await host.flags() == set()
        assert host.live("root") == ROOT_WORD.reset

    simulate(script)


@pytest.mark.parametrize("spec", [SPEC, WIDE], ids=["one word", "two words"])
def test_a_byte_wide_host_can_steer(spec):
    async def script(host):
        for address, word in register_writes(spec, LOOK, 0.9):
            for lane in range(4):
                assert await host.write(address + lane, word & 255 << 8 * lane, 1 << lane) == OKAY
        assert host.stored == table(spec, 1)
        await host.snapshot()
        words = settings_of(spec, forgetting=0.9).forgetting
        assert {name: host.live(name) for name in words} == words
        assert await host.flags() == {"steered"}

    simulate(script, spec)


def test_a_table_that_is_short_or_long_is_refused():
    *most, last, _ = register_writes(SPEC, LOOK)

    async def script(host):
        await host.send(most)
        assert await host.command("commit_constraints", "commit_forgetting") == SLVERR
        assert await host.flags() == {"refused"}
        await host.send([last])
        assert await host.write(TABLE.address, 0) == SLVERR
        assert await host.command("begin_table", "commit_constraints") == SLVERR
        assert await host.command("commit_constraints") == OKAY
        assert await host.write(TABLE.address, 0) == SLVERR
        await host.snapshot()
        assert await host.command("commit_constraints") == SLVERR
        assert (host.live("bank"), host.stored) == (1, table(SPEC, 1))

    simulate(script)


def test_a_waiting_commit_is_held_back_while_a_shadow_changes():
    *loading, commit = register_writes(SPEC, LOOK)

    async def script(host):
        await host.send(register_writes(SPEC, LOOK, 0.9))
        await host.send(loading[:3])
        await host.command("restart")
        await host.snapshot()
        assert (host.live("bank"), host.live("root")) == (0, ROOT_WORD.reset)
        await host.send([*loading[3:], commit])
        await host.write(ROOT_WORD.address, 5)
        assert "pending" not in await host.flags()
        await host.command("commit_forgetting")
        await host.snapshot()
        assert (host.live("bank"), host.live("root")) == (1, 5)

    simulate(script)


def test_a_repeated_commit_never_switches_to_a_stale_bank():
    answers = set()

    async def script(host):
        for delay in range(6):
            await host.send(register_writes(SPEC, LOOK))
            loaded, host.take_at = host.stored[-1][0], host.clock + delay
            answers.add(await host.command("commit_constraints"))
            await host.snapshot()
            await host.snapshot()
            assert host.live("bank") == loaded == 1 + delay % 2

    simulate(script)
    assert answers == {OKAY, SLVERR}


def test_table_writes_wait_for_snapshots_in_flight():
    slow = SPEC.replace(cells="cordic", cycles_per_snapshot=2000)

    async def script(host):
        await host.send(register_writes(slow, LOOK))
        await host.snapshot()
        switched = host.clock
        await host.write(TABLE.address, 0)
        assert host.clock - switched > drain_clocks(schedule_of(slow)) > 50
        assert host.stored[table_words(slow) :] == [(2, 0, 0, 0)]

    simulate(script, slow)


def test_counts():
    async def script(host):
        await host.command("restart")
        host.take_at = host.clock + 4
        for accepted, delivered, saturated in zip("1101110", "0111011", "1101101", strict=True):
            host.ctx.set(host.dut.accepted, int(accepted))
            host.ctx.set(host.dut.delivered, int(delivered))
            host.ctx.set(host.dut.saturated, int(saturated))
            await host.tick()
        host.ctx.set(host.dut.delivered, 0)
        counts = SNAPSHOTS, SATURATIONS, STEERED_AT
        assert [await host.read(each.address) for each in counts] == [5, 3, 3]
        assert await host.flags() == {"saturated"}
        await host.command("clear_counts")
        assert [await host.read(each.address) for each in counts[:2]] == [0, 0]

    simulate(script)
