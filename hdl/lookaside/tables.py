"""Each beam's table of constraints, which a host can replace while the solver runs."""

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import number_layout, packed
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.interfaces.registers import WORD_BITS, words_per_coefficient
from nullsteer.spec.lookaside.tables import built_in_tables, keeps_old_weights, table_rows

from .banks import BANKS, free_bank, read_bank
from .events import EVENTS, for_solver, latched, progress


def table_entries(spec: Spec) -> int:
    return spec.channels * spec.beams * table_rows(spec) * (spec.columns + 1)


def table_signature(spec: Spec) -> wiring.Signature:
    """The solver's port. Addresses run over channels x beams x a table, and lag `beam` by a cycle.

    Two cycles later, `held` marks a table of weights, and `changed` one that the weights in use
    were not made for.
    """
    return wiring.Signature(
        {
            "beam": Out(range(spec.beams)),
            "address": Out(range(table_entries(spec))),
            "word": In(number_layout(spec, formats_of(spec).register_bits)),
            "held": In(1),
            "changed": In(1),
        }
    )


def loader_signature(spec: Spec) -> wiring.Signature:
    """`begin` opens a table for `beam`, `push` fills it, and `commit` hands it to the solver."""
    return wiring.Signature(
        {name: Out(1) for name in ("begin", "push", "commit", "holds")}
        | {"beam": Out(range(spec.beams)), "word": Out(WORD_BITS)}
        | {name: In(1) for name in ("open", "full", "pending", "steered")}
    )


class Tables(wiring.Component):
    """Constraint tables: a ROM, or in a steerable core, four banks for each beam.

    A beam's table is loaded into a bank that is neither the solver's nor the one last committed.
    The end of each period takes the committed banks for the solver. So a host never has to wait.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        steering = {"events": In(EVENTS), "loader": In(loader_signature(spec))}
        super().__init__(
            {"table": In(table_signature(spec))} | (steering if spec.steerable else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, table = Module(), self._spec, self.table
        bits = formats_of(spec).register_bits
        parts = np.stack([each.words(spec) for each in built_in_tables(spec)], axis=1)
        words, shape = packed(parts, bits), unsigned(spec.parts * bits)
        if spec.steerable:
            bank, write_bank = self._banks(m)
            address, word, enable = self._load(m, bits)
            target, depth = Cat(write_bank[:2], address), BANKS * len(words)
            ram = memories.read_write(m, "table_ram", shape, depth, target, word, enable)
            found = read_bank(m, "table_word", ram, words, bank, table.address)
        else:
            built_in = memories.Table("The spec's constraints.", shape, words)
            fixed = memories.read_rom(m, "table", built_in, table.address)
            found = delayed(m, "table_word", delayed(m, "fixed_table_word", fixed, False), False)
        m.d.comb += table.word.eq(found)
        if not keeps_old_weights(spec):  # the solver must never ask for them
            m.d.comb += table.changed.eq(1)
        return m

    def _banks(self, m: Module) -> tuple[Value, Value]:
        """Follow each beam's banks. Return the one that the solver reads, and the one to write."""
        table, loader, events = self.table, self.loader, self.events
        beam = Signal(range(self._spec.beams), name="loaded_beam")
        bits = 3 if self._spec.block else 2
        bank, ever = Signal(bits, name="loaded_bank", init=1), Signal(name="ever_committed")
        solving, free, unapplied = [], [], []
        for n in range(self._spec.beams):
            # Each of these is a bank, and above it whether its table is held.
            committed = Signal(bits + 1, name=f"beam{n}_committed")
            commits = loader.commit & (beam == n)
            load(m, committed, Cat(bank, loader.holds), commits)
            used = latched(m, self._spec, f"beam{n}_used", committed, events)
            changed, pending = progress(m, self._spec, f"beam{n}", commits, events)
            solving.append(Cat(for_solver(used, events), changed))
            taken = (each[:bits] for each in (committed, *used))
            free.append(delayed(m, f"beam{n}_free", free_bank(*taken)))
            unapplied.append(pending)
        load(m, beam, loader.beam, loader.begin)
        load(m, bank, pick(free, loader.beam), loader.begin)
        steered = Signal(name="steered")
        load(m, ever, 1, loader.commit)
        load(m, steered, ever, events.ends)
        m.d.comb += loader.steered.eq(steered | (events.ends & ever))
        m.d.sync += loader.pending.eq(loader.commit | Cat(unapplied).any())
        chosen = delayed(m, "solver_bank", pick(solving, table.beam))
        m.d.sync += Cat(table.held, table.changed).eq(delayed(m, "solver_flags", chosen[bits:]))
        return chosen[:bits], bank

    def _load(self, m: Module, bits: int) -> tuple[Value, Value, Value]:
        """Gather bus words into entries, and return the memory's address, word and enable."""
        spec, loader, span = self._spec, self.loader, words_per_coefficient(self._spec)
        size = table_rows(spec) * (spec.columns + 1)
        counts = {"next_part": spec.parts * span, "next_entry": size, "next_channel": spec.channels}
        _, carries = odometer(m, counts, loader.push, loader.begin)
        flag(m, loader.open, loader.begin, carries[-1])
        flag(m, loader.full, carries[-1], loader.begin | loader.commit)
        gathered = Signal(spec.parts * span * WORD_BITS, name="gathered", reset_less=True)
        load(m, gathered, Cat(gathered[WORD_BITS:], loader.word), loader.push)
        writes, ends_channel = (delayed(m, f"carry_{n}", carries[n]) for n in (1, 2))
        address = Signal(range(table_entries(spec)), name="load_address")
        starts = range(0, spec.beams * size, size)
        firsts = memories.Table("Each beam's first address.", address.shape(), starts)
        first = memories.read_only(m, "beam_start", firsts, loader.beam)
        following = address + Mux(ends_channel, 1 + (spec.beams - 1) * size, 1)
        load(m, address, Mux(loader.begin, first, following), loader.begin | writes)
        parts = (gathered[at : at + bits] for at in range(0, len(gathered), span * WORD_BITS))
        return address, Cat(parts), writes
