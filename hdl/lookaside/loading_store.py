"""Each beam's diagonal loading, in a core that limits its noise gain."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.registers import WORD_BITS, words_for
from nullsteer.spec.lookaside.gain_limit import RAISE_BITS
from nullsteer.spec.lookaside.tables import loading_bits, weight_formats_of

from .banks import BANKS, read_bank


def solver_signature(spec: Spec) -> wiring.Signature:
    """The solver's port. `found` is its last result: a channel's first loading, or a beam's next.

    `level` is the loading of the beam being solved, from 5 cycles after either part is done.
    """
    flags = ("start", "first_done", "beam_done", "overflowed", "held")
    bits = weight_formats_of(spec).loading_bits
    return wiring.Signature(
        {name: Out(1) for name in flags} | {"found": Out(bits), "level": In(bits)}
    )


def host_signature(spec: Spec) -> wiring.Signature:
    """Reads the loading behind a bank of weights. Addresses run over channels x beams."""
    address = Out(range(spec.channels * spec.beams))
    bits = min(weight_formats_of(spec).loading_bits, WORD_BITS * words_for(loading_bits(spec)))
    return wiring.Signature({"address": address, "word": In(bits)})


class LoadingStore(wiring.Component):
    """Loading store: keeps each beam's loading from one solution to the next.

    A beam that has none, after a restart or after holding weights, takes its channel's first
    loading. No beam gets less than `least`. If a beam's weights overflow, its loading is raised.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        host = {"solved_bank": In(2), "locked_bank": In(2), "host": In(host_signature(spec))}
        super().__init__(
            {"solver": In(solver_signature(spec)), "least": In(loading_bits(spec))}
            | (host if spec.steerable else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, solver, level = Module(), self.solver, self.solver.level
        shape, count = level.shape(), self._spec.channels * self._spec.beams
        address = Signal(range(max(2, count)), name="beam_address")
        moves = solver.start | (solver.beam_done & (address != count - 1))
        load(m, address, Mux(solver.start, 0, address + 1), moves)

        # The first loading is 0 if R is empty, and that makes every beam of the channel start anew.
        first = Signal(shape, name="first_loading")
        load(m, first, Mux(solver.overflowed, 0, solver.found), solver.first_done)
        trained = first.any()
        raised = Mux(level[-RAISE_BITS:].any(), -1, level << RAISE_BITS)[: shape.width]
        following = Mux(solver.overflowed, delayed(m, "raised", raised), solver.found)
        word = Mux(trained & ~solver.held, following, 0)
        ram = memories.read_write(
            m, "next_ram", shape, max(2, count), address, word, solver.beam_done
        )
        stored = memories.read_twice_registered(m, "stored", ram, address)
        wanted = delayed(m, "wanted", Mux(trained & stored.any(), stored, first))
        m.d.sync += level.eq(Mux(wanted > self.least, wanted, self.least))

        if self._spec.steerable:
            target, depth = Cat(self.solved_bank, address), BANKS * max(2, count)
            used = memories.read_write(m, "used_ram", shape, depth, target, level, solver.beam_done)
            found = read_bank(m, "used", used, [0] * count, self.locked_bank, self.host.address)
            m.d.comb += self.host.word.eq(Mux(found[len(self.host.word) :].any(), -1, found))
        return m
