"""The control registers behind the AXI4-Lite port. `spec.interfaces.registers` has the map."""

import operator
from functools import reduce

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule
from nullsteer.hdl.cells.constraint import write_bus
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.timed import load
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.settings import forgetting_bits
from nullsteer.spec.interfaces.registers import (
    CONTROL,
    SATURATIONS,
    SNAPSHOTS,
    STATUS,
    STEERED_AT,
    TABLE,
    WORD_BITS,
    Access,
    Register,
    forgetting_registers,
    register_map,
)

from .axi_lite import AXI_LITE, AxiLitePort
from .table_loader import TableLoader


def steering_signature(spec: Spec) -> wiring.Signature:
    """The settings that the registers give to the datapath.

    While `request` is high, the next snapshot of channel 0 becomes a restart, and `taken` is high
    in the cycle that accepts it. `bank` and the forgetting words must change at the end of that
    cycle, and at no other time.
    """
    return wiring.Signature(
        {"request": wiring.Out(1), "taken": wiring.In(1), "bank": wiring.Out(2)}
        | {name: wiring.Out(bits) for name, bits in forgetting_bits(spec).items()}
    )


class Registers(wiring.Component):
    """Control and status registers, with shadow registers for the constraints and the forgetting.

    `accepted` marks each input transfer, and `delivered` each output transfer, whose flag is
    `saturated`. A write never waits for a snapshot, so the bus cannot hang. A write in the same
    cycle in which a commit takes effect counts as coming after the commit.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._spec = spec = schedule.context.spec
        self._map = register_map(spec)
        self._port = AxiLitePort([register.address for register in self._map])
        self._loader = TableLoader(schedule)
        self._values: dict[Register, Value] = {}
        super().__init__(
            {name: wiring.In(1) for name in ("accepted", "delivered", "saturated")}
            | {
                "bus": wiring.In(AXI_LITE),
                "steering": wiring.Out(steering_signature(spec)),
                "write": wiring.Out(write_bus(spec)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, port, loader, steering = Module(), self._port, self._loader, self.steering
        add_submodule(m, platform, "port", port)
        add_submodule(m, platform, "loader", loader)
        wiring.connect(m, wiring.flipped(self.bus), port.bus)
        wiring.connect(m, loader.write, wiring.flipped(self.write))

        # These record what is committed but not yet in use. It takes effect only while `armed`.
        new_table = Signal()
        new_forgetting = Signal()
        armed = Signal(name="commit_armed")
        restarts = Signal(name="restart_requested")
        applies = steering.taken & armed
        m.d.comb += [
            steering.request.eq(armed | restarts),
            steering.bank.eq(loader.bank),
            loader.switch.eq(applies & new_table),
        ]

        asked = {each.name: self._written_bit(each.shift) for each in CONTROL.fields}
        unloaded = ~loader.full | loader.switch | asked["begin_table"]
        too_early = asked["commit_constraints"] & unloaded
        obeys = self._written(CONTROL) & ~too_early
        command = {name: obeys & bit for name, bit in asked.items()}
        m.d.comb += loader.rewind.eq(command["begin_table"])
        self._table(m)
        rewritten = self._forgetting(m, applies & new_forgetting)

        # Writing a shadow register suspends a pending commit, so old and new values never mix.
        commits = command["commit_constraints"] | command["commit_forgetting"]
        _flag(m, armed, commits, applies | loader.rewind | rewritten)
        _flag(m, new_table, command["commit_constraints"], applies | loader.rewind)
        _flag(m, new_forgetting, command["commit_forgetting"], applies | rewritten)
        _flag(m, restarts, command["restart"], steering.taken)

        shadows = [each for each in self._map if each.access is Access.READ_WRITE]
        allowed = Cat(
            self._selected(CONTROL) & ~too_early,
            self._selected(TABLE) & ~loader.full,
            *map(self._selected, shadows),
        )
        m.d.comb += port.write_refused.eq(~allowed.any())
        refused, saturated = Signal(name="refused"), Signal(name="last_saturated")
        refuses = port.write_valid & ~port.write_wait & port.write_refused
        _flag(m, refused, refuses, loader.rewind | command["clear_counts"])
        load(m, saturated, self.saturated, self.delivered)
        flags = {
            "pending": steering.request,
            "table_full": loader.full,
            "draining": loader.draining,
            "refused": refused,
            "saturated": saturated,
            "steered": loader.bank.any(),
        }
        self._values[STATUS] = Cat(flags[field.name] for field in STATUS.fields)
        self._counts(m, command["clear_counts"])

        readable = [
            Mux(selected, self._values.get(register, Const(register.reset)), 0)
            for register, selected in zip(self._map, port.read_select, strict=True)
        ]
        m.d.comb += port.read_data.eq(reduce(operator.or_, readable))
        return m

    def _selected(self, register: Register) -> Value:
        return self._port.write_select[self._map.index(register)]

    def _written(self, register: Register) -> Value:
        return self._port.write_valid & self._selected(register)

    def _written_bit(self, bit: int) -> Value:
        return self._port.write_data[bit] & self._port.write_strobes[bit // 8]

    def _merged(self, old: Value) -> Value:
        """Return `old` with the bytes that the write strobes select replaced by the write data."""
        data, strobes = self._port.write_data, self._port.write_strobes
        return Cat(
            Mux(strobes[start // 8], data[start : start + 8], old[start : start + 8])
            for start in range(0, len(old), 8)
        )

    def _table(self, m: Module) -> None:
        """A narrow manager may write a word in pieces. Writing the top byte stores it."""
        port, loader = self._port, self._loader
        m.d.comb += port.write_wait.eq(self._selected(TABLE) & loader.draining)
        writes = self._written(TABLE) & ~loader.draining & ~loader.full
        pieces = Signal(WORD_BITS, name="table_word")
        load(m, pieces, loader.word, writes)
        m.d.comb += loader.word.eq(self._merged(pieces))
        m.d.comb += loader.push.eq(writes & port.write_strobes[-1])

    def _forgetting(self, m: Module, applies: Value) -> Value:
        """Build the forgetting words and their shadow registers. Return whether one is written."""
        written = []
        for name, registers in forgetting_registers(self._spec).items():
            in_use = []
            for register in registers:
                shadow, live = (
                    Signal(register.bits, init=register.reset, name=f"{register.name}_{role}")
                    for role in ("shadow", "live")
                )
                load(m, shadow, self._merged(shadow), self._written(register))
                load(m, live, shadow, applies)
                self._values[register] = shadow
                written.append(self._written(register))
                in_use.append(live)
            m.d.comb += getattr(self.steering, name).eq(Cat(in_use))
        return Cat(written).any()

    def _counts(self, m: Module, clear: Value) -> None:
        # Events are registered first, to keep the streams' handshakes off 32 clock enables.
        accepted, flagged, taken, clears = (
            _delayed(m, name, event)
            for name, event in {
                "was_accepted": self.accepted,
                "was_flagged": self.delivered & self.saturated,
                "was_taken": self.steering.taken,
                "was_cleared": clear,
            }.items()
        )
        for register, event in ((SNAPSHOTS, accepted), (SATURATIONS, flagged)):
            count = self._values[register] = Signal(WORD_BITS, name=register.name)
            load(m, count, Mux(clears, 0, count + 1), clears | event)
        steered_at = self._values[STEERED_AT] = Signal(WORD_BITS, name=STEERED_AT.name)
        load(m, steered_at, self._values[SNAPSHOTS], taken)


def _flag(m: Module, flag: Signal, sets: Value, clears: Value) -> None:
    m.d.sync += flag.eq(sets | (flag & ~clears))


def _delayed(m: Module, name: str, event: Value) -> Signal:
    delayed = Signal(name=name)
    m.d.sync += delayed.eq(event)
    return delayed
