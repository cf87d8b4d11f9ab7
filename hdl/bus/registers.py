"""The control registers behind the AXI4-Lite port. `spec.interfaces.registers` has the map."""

import operator
from collections.abc import Mapping
from functools import reduce

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.settings import forgetting_bits
from nullsteer.spec.interfaces.registers import (
    SATURATIONS,
    SNAPSHOTS,
    STEERED_AT,
    WORD_BITS,
    Access,
    Register,
    forgetting_registers,
    register_map,
)

from .axi_lite import AXI_LITE, AxiLitePort

# The transfers that the registers count, and the flag of the one that is delivered.
COUNTED = wiring.Signature({name: wiring.Out(1) for name in ("accepted", "delivered", "saturated")})


def steering_signature(spec: Spec) -> wiring.Signature:
    """The settings that the registers give to the datapath.

    While `request` is high, the next snapshot of channel 0 becomes a restart, and `taken` is high
    in the cycle that accepts it. `bank` and the forgetting words must change at the end of that
    cycle, and at no other time.
    """
    of_array = {} if architecture_of(spec).forms_weights else {"bank": 2} | forgetting_bits(spec)
    return wiring.Signature(
        {"request": wiring.Out(1), "taken": wiring.In(1)}
        | {name: wiring.Out(bits) for name, bits in of_array.items()}
    )


class RegisterFile(wiring.Component):
    """What the registers of both architectures share. `members` are a subclass's own ports."""

    def __init__(self, spec: Spec, members: Mapping[str, wiring.Member]) -> None:
        self._spec, self._map = spec, register_map(spec)
        self._port = AxiLitePort([register.address for register in self._map])
        self._values: dict[Register, Value] = {}
        super().__init__(
            {name: wiring.In(1) for name in COUNTED.members}
            | {"bus": wiring.In(AXI_LITE), "steering": wiring.Out(steering_signature(spec))}
            | dict(members)
        )

    def _connect(self, m: Module, platform: object) -> dict[str, Value]:
        """Add the bus port, and return the commands that the data being written would issue."""
        add_submodule(m, platform, "port", self._port)
        wiring.connect(m, wiring.flipped(self.bus), self._port.bus)
        fields = architecture_of(self._spec).control.fields
        return {each.name: self._written_bit(each.shift) for each in fields}

    def _respond(
        self, m: Module, allowed: Value, command: Mapping[str, Value], flags: Mapping[str, Value]
    ) -> None:
        """Build the counts, the status and the responses. Shadow registers are always writable."""
        port, shadows = self._port, [each for each in self._map if each.access is Access.READ_WRITE]
        m.d.comb += port.write_refused.eq(~Cat(allowed, *map(self._selected, shadows)).any())
        refused, saturated = Signal(name="refused"), Signal(name="last_saturated")
        refuses = port.write_valid & ~port.write_wait & port.write_refused
        flag(m, refused, refuses, command["begin_table"] | command["clear_counts"])
        load(m, saturated, self.saturated, self.delivered)
        status = next(each for each in self._map if each.name == "status")
        flags = {**flags, "refused": refused, "saturated": saturated}
        self._values[status] = Cat(flags[field.name] for field in status.fields)
        self._counts(m, command["clear_counts"])
        readable = [
            Mux(selected, self._values.get(register, Const(register.reset)), 0)
            for register, selected in zip(self._map, port.read_select, strict=True)
        ]
        m.d.comb += port.read_data.eq(reduce(operator.or_, readable))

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

    def _table_word(self, m: Module, word: Signal, writes: Value) -> Value:
        """Gather `word`, which may be written in pieces. Return when its top byte is written."""
        pieces = Signal(WORD_BITS, name="table_word")
        load(m, pieces, word, writes)
        m.d.comb += word.eq(self._merged(pieces))
        return writes & self._port.write_strobes[-1]

    def _shadow(self, m: Module, register: Register) -> Signal:
        shadow = Signal(register.bits, init=register.reset, name=f"{register.name}_shadow")
        load(m, shadow, self._merged(shadow), self._written(register))
        self._values[register] = shadow
        return shadow

    def _forgetting(self, m: Module, applies: Value) -> Value:
        """Build the forgetting words and their shadow registers. Return whether one is written."""
        written = []
        for name, registers in forgetting_registers(self._spec).items():
            in_use = []
            for register in registers:
                live = Signal(register.bits, init=register.reset, name=f"{register.name}_live")
                load(m, live, self._shadow(m, register), applies)
                written.append(self._written(register))
                in_use.append(live)
            m.d.comb += getattr(self.steering, name).eq(Cat(in_use))
        return Cat(written).any()

    def _counts(self, m: Module, clear: Value) -> None:
        # Events are registered first, to keep the streams' handshakes off 32 clock enables.
        accepted, flagged, taken, clears = (
            delayed(m, name, event)
            for name, event in {
                "was_accepted": self.accepted,
                "was_flagged": self.delivered & self.saturated,
                "was_taken": self.steering.taken,
                "was_cleared": clear,
            }.items()
        )
        for register, event in ((SNAPSHOTS, accepted), (SATURATIONS, flagged)):
            count = self._values[register] = Signal(WORD_BITS, name=register.name)
            load(m, count, Mux(clears, 0, count + self._spec.snapshots_per_clock), clears | event)
        steered_at = self._values[STEERED_AT] = Signal(WORD_BITS, name=STEERED_AT.name)
        load(m, steered_at, self._values[SNAPSHOTS], taken)
