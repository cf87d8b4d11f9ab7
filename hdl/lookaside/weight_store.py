"""The weights again, as one memory: for the solver to keep them, and for a host to read them."""

from amaranth import Cat, Module, Signal, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import number_layout, packed
from nullsteer.hdl.cells.graph import parts_of
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.hdl.pipeline.timed import resized
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.tables import built_in_weights, keeps_old_weights, weight_formats_of

from .banks import bank_bits, free_bank, read_bank
from .filter import weight_bus


def weight_count(spec: Spec) -> int:
    return spec.channels * spec.beams * spec.columns


def read_signature(spec: Spec) -> wiring.Signature:
    """Reads a weight, shifted by its exponent. Addresses run over channels x beams x columns."""
    word = number_layout(spec, weight_formats_of(spec).shifted_bits)
    return wiring.Signature({"address": Out(range(weight_count(spec))), "word": In(word)})


class WeightStore(wiring.Component):
    """Weight store: holds a copy of each bank of weights, and chooses the one to write next.

    `solved_bank` is chosen as the solver starts, and is neither in use nor locked. `lock` keeps the
    bank in use for the host, so that it can read one consistent set for as long as it needs.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        host = {"lock": In(1), "locked_bank": Out(2), "host": In(read_signature(spec))}
        super().__init__(
            {
                "solver_starts": In(1),
                "bank_in_use": In(2),
                "solved_bank": Out(2, init=1),
                "write": In(weight_bus(spec)),
                "write_address": In(range(weight_count(spec))),
                "solver": In(read_signature(spec)),
            }
            | (host if spec.steerable else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, write = Module(), self._spec, self.write
        bits = weight_formats_of(spec).shifted_bits
        locked = self.locked_bank if spec.steerable else Signal(2, name="locked_bank")
        load(m, self.solved_bank, free_bank(self.bank_in_use, locked), self.solver_starts)
        if not keeps_old_weights(spec):
            return m

        address = delayed(m, "written_address", self.write_address, reset=False)
        writes = delayed(m, "writes", write.enable)
        written = (getattr(write, part) for part in parts_of(spec))
        parts = (resized(part << write.exponent, signed(bits)) for part in written)
        word = delayed(m, "shifted_weight", Cat(parts), reset=False)
        mantissas, exponents = built_in_weights(spec)
        built_in = packed(mantissas << exponents[..., None, None], bits)
        bank = self.solved_bank[: bank_bits(spec, len(built_in))]
        target = Cat(bank, address)
        ram = memories.read_write(
            m, "weight_ram", unsigned(len(word)), len(built_in) << len(bank), target, word, writes
        )
        readers = {"solver": self.bank_in_use}
        if spec.steerable:
            load(m, locked, self.bank_in_use, self.lock)
            readers["host"] = locked
        for name, bank in readers.items():
            port = getattr(self, name)
            m.d.comb += port.word.eq(
                read_bank(m, f"{name}_weight", ram, built_in, bank, port.address)
            )
        return m
