"""The trainer, which sums the covariance, and keeps a copy of it for the solver."""

from math import comb

from amaranth import Const, Module, Mux, Shape, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.products import wide_product
from nullsteer.hdl.pipeline.storage import RAM_LOOP_CLOCKS, recurrence, stored
from nullsteer.hdl.pipeline.timed import Pipeline, Timed
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.bits import BLOCK_RAM_WORDS
from nullsteer.spec.lookaside.covariance import leak_of
from nullsteer.spec.lookaside.formats import LIMB_BITS
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import TRAINER_CLOCKS, timetable_of

from .covariance import answer, covariance_signature
from .groups import ROW_LATENCY, Groups, pick_signature, step_signature
from .sums import Summing
from .words import EVERY_CLOCK, chosen, split, timed_ports

_HANDOVER_CLOCKS = 5  # from a group's last snapshot in the filter to its first step


class Trainer(wiring.Component):
    """Trainer: sums the products x_i conj(x_j) of the picked snapshots, and counts them.

    A snapshot rotates through a register, past lanes that each multiply two of its samples. The
    sums after a period's last group go to a copy too, which the solver reads over the count's power
    of two. A solver that finishes between two steps reads the sums themselves. While `blank` is
    high, they read as if nothing had been learned.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, timetable = spec, timetable_of(spec)
        self._sums, self._lanes = timetable.sums, timetable.lanes
        self._loop = self._lanes.pace * spec.channels  # the clock cycles between steps of a channel
        self._takes_leak = spec.steerable and not spec.block
        of_blocks = {"released": In(1), "copied": Out(1), "took_group": Out(1)}
        super().__init__(
            {"pick": In(pick_signature(spec)), "covariance": In(covariance_signature(spec))}
            | (of_blocks if spec.block else {"blank": In(1)})
            | ({"leak": In(range(self._sums.most_leak + 1))} if self._takes_leak else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, p, spec, port = Module(), Pipeline(EVERY_CLOCK), self._spec, self.covariance
        add_submodule(m, platform, "groups", groups := Groups(spec))
        wiring.connect(m, wiring.flipped(self.pick), groups.pick)
        step, sums = timed_ports(p, groups.step, step_signature(spec)), self._sums
        summing = self._summing(step, Timed(p, groups.learns, ROW_LATENCY, "learns"))
        row = self._rotated(Timed(p, groups.row, ROW_LATENCY, "row"), step["begins"])

        words, active = spec.channels * self._lanes.clocks, step["active"]
        if self._lanes.number == 1 and words > BLOCK_RAM_WORDS:
            # With an even number of columns, the last diagonal has each of its pairs twice.
            words = spec.channels * comb(spec.columns + 1, 2)
            active &= step["address"].map(lambda address: address < words)

        def summed(name: str, terms: list[Timed], shape: Shape, *place: Timed) -> Timed:
            """Return the word that the solver asks for."""
            address, enable, wanted = place
            depth = words if shape.signed else spec.channels
            in_place = None if timetable_of(spec).copies_sums else wanted
            new, old = summing.add(name, terms, shape, depth, address, enable, in_place)
            assert _HANDOVER_CLOCKS + new.stage <= TRAINER_CLOCKS
            if in_place:
                return Timed(p, old.value, wanted.stage + 2, name)
            copies = (enable & step["copies"]).called(f"{name}_copies")
            (found,) = stored(f"{name}_copy", depth, new, address, copies, wanted, block=True)
            return p.reg(found)

        word = Timed(p, port.entry.word + port.channel, 0, "read_address")
        place = step["address"], active, p.reg(word.fit(step["address"].value.shape()))
        lanes = [
            summed(f"lane{n}", self._products(n, row, step["round"]), signed(sums.sum_bits), *place)
            for n in range(self._lanes.number)
        ]
        place = step["channel"], step["begins"], Timed(p, port.channel, 0, "read_channel").at(1)
        one, shape = Timed(p, Const(1), summing.learns.stage, "one"), unsigned(sums.counter_bits)
        count = summed("count", [one], shape, *place)
        answer(spec, port, lanes, count, Const(0) if spec.block else self.blank)
        if spec.block:  # the last sums are written before the solver comes to read them
            m.d.comb += [groups.released.eq(self.released), self.took_group.eq(groups.took)]
            m.d.comb += [self.copied.eq(groups.copied), port.fresh.eq(groups.fresh)]
        p.build(m)
        return m

    def _summing(self, step: dict[str, Timed], picked: Timed) -> Summing:
        p, spec, begins, clears = picked.pipeline, self._spec, step["begins"], step["clears"]
        learns = forgets = _for_the_step(picked, begins, "learns")
        if spec.block:  # a channel forgets earlier blocks once it has something else to go by
            place, in_ram = (step["channel"], begins), self._loop >= RAM_LOOP_CLOCKS
            old, store = recurrence("learned", Shape(1), spec.channels, *place, in_ram)
            learned = p.select(step["opens"], 0, old)
            store(learned | picked)
            forgets = _for_the_step(picked & ~learned, begins, "forgets")
            clears = clears if self._sums.forgets else clears | forgets
        leak = self.leak if self._takes_leak else leak_of(spec, self._sums, spec.forgetting)
        return Summing(self._sums, leak, self._loop, learns, forgets, clears)

    def _rotated(self, row: Timed, begins: Timed) -> list[list[Timed]]:
        p, bits = row.pipeline, weight_formats_of(self._spec).training_bits
        width = len(row) // self._spec.columns
        held = p.signal(row.value.shape(), "rotating", row.stage + 1)
        following = Mux(begins.at(row.stage).value, row.value, held.value.rotate_right(width))
        p.clocked(held.value, following, Const(1))
        return [split(held[at : at + width], "x", bits) for at in range(0, len(held), width)]

    def _products(self, lane: int, row: list[list[Timed]], turn: Timed) -> list[Timed]:
        p, lanes, q = turn.pipeline, self._lanes, len(row)
        first, segment = divmod(lane, lanes.segments)
        position = segment * lanes.span
        turns = [row[(position + first * lanes.rounds + n) % q] for n in range(lanes.rounds)]
        x = [p.reg(chosen(list(part), turn)) for part in zip(*turns, strict=True)]
        y = [each.at(each.stage + 1) for each in row[position % q]]

        def times(i: int, j: int) -> Timed:
            return wide_product(x[i], y[j], LIMB_BITS, f"lane{lane}_x_{PARTS[i]}_y_{PARTS[j]}")

        if len(x) == 1:
            return [times(0, 0)]
        return [times(0, 0) + times(1, 1), times(1, 0) - times(0, 1)]


def _for_the_step(flag: Timed, begins: Timed, name: str) -> Timed:
    kept = flag.pipeline.signal(Shape(1), name, flag.stage + 1)
    flag.pipeline.clocked(kept.value, flag.value, begins.at(flag.stage).value)
    return kept
