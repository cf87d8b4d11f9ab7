"""Each beam's diagonal loading, in a core that limits its noise gain."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.registers import WORD_BITS, words_for
from nullsteer.spec.lookaside.tables import loading_bits, weight_formats_of

from .banks import BANK_LATENCY, BANKS, read_bank

READ_LATENCY = 2


def solver_signature(spec: Spec) -> wiring.Signature:
    """The solver's port. Its `result` may be the power that a beam uses, or its next one.

    The next one is `unknown` if the beam is held, or has nothing to adapt to.
    """
    bits, address = weight_formats_of(spec).solver_bits - 1, Out(range(spec.channels * spec.beams))
    return wiring.Signature(
        {"address": address, "word": In(bits), "write_address": address, "result": Out(bits)}
        | {name: Out(1) for name in ("is_used", "is_next", "unknown")}
    )


def _root_bits(spec: Spec) -> int:
    """A level has one bit more than its register's fraction, for rounding."""
    formats = weight_formats_of(spec)
    return -(-(formats.solver_bits - 1 - formats.level_drop) // 2)


def host_latency(spec: Spec) -> int:
    return BANK_LATENCY + 2 * _root_bits(spec) + 4


def host_signature(spec: Spec) -> wiring.Signature:
    """Reads the level behind a bank of weights. Addresses run over channels x beams."""
    bits = min(_root_bits(spec), WORD_BITS * words_for(loading_bits(spec)))
    return wiring.Signature({"address": Out(range(spec.channels * spec.beams)), "word": In(bits)})


class LoadingStore(wiring.Component):
    """Loading store: keeps the power of each beam's loading from one solution to the next.

    An unknown one is the largest word. A host reads the square root of the power that was used.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        host = {"solved_bank": In(2), "locked_bank": In(2), "host": In(host_signature(spec))}
        super().__init__({"solver": In(solver_signature(spec))} | (host if spec.steerable else {}))

    def elaborate(self, platform: object) -> Module:
        m, spec, solver = Module(), self._spec, self.solver
        count, address = spec.channels * spec.beams, solver.write_address
        word, shape = Mux(solver.unknown, -1, solver.result), solver.result.shape()
        ram = memories.read_write(
            m, "next_ram", shape, max(2, count), address, word, solver.is_next
        )
        m.d.comb += solver.word.eq(memories.read_twice_registered(m, "stored", ram, solver.address))
        if spec.steerable:
            power = solver.result.shift_right(weight_formats_of(spec).level_drop)
            target, depth = Cat(self.solved_bank, address), BANKS * max(2, count)
            used = memories.read_write(
                m, "used_ram", power.shape(), depth, target, power, solver.is_used
            )
            found = read_bank(m, "used", used, [0] * count, self.locked_bank, self.host.address)
            level = (_square_root(m, found, _root_bits(spec)) + 1).shift_right(1)
            m.d.sync += self.host.word.eq(Mux(level[len(self.host.word) :].any(), -1, level))
        return m


def _square_root(m: Module, square: Value, bits: int) -> Value:
    """Find one bit in each clock cycle, and then start again."""
    clock = Signal(range(bits + 1), name="root_clock")
    ends = clock == bits
    m.d.sync += clock.eq(Mux(ends, 0, clock + 1))
    digits, rest, root = (
        Signal(width, name=f"root_{name}", reset_less=True)
        for name, width in {"digits": 2 * bits, "rest": bits + 1, "so_far": bits}.items()
    )
    raised = Cat(digits[-2:], rest)
    left = raised - Cat(Const(1, 2), root)
    m.d.sync += [
        digits.eq(Mux(ends, square, digits.shift_left(2))),
        rest.eq(Mux(ends, 0, Mux(left[-1], raised, left))),
        root.eq(Mux(ends, 0, Cat(~left[-1], root))),
    ]
    return delayed(m, "root", root, False, ends)
