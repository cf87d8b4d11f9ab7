"""The trainer's recursion: sum = sum - floor(sum * leak) + term."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import Cat, Shape, Value, signed

from nullsteer.hdl.pipeline.products import product, wide_product
from nullsteer.hdl.pipeline.storage import RAM_LOOP_CLOCKS, recurrence
from nullsteer.hdl.pipeline.timed import Pipeline, Timed
from nullsteer.spec.lookaside.covariance import SumFormats
from nullsteer.spec.lookaside.formats import LIMB_BITS

from .words import EVERY_CLOCK


@dataclass(frozen=True)
class Summing:
    """What all the sums of a step share."""

    formats: SumFormats
    leak: Value | int
    loop: int  # the fewest clock cycles between two steps of a channel
    learns: Timed
    forgets: Timed
    clears: Timed

    def add(
        self,
        name: str,
        terms: list[Timed],
        shape: Shape,
        depth: int,
        address: Timed,
        enable: Timed,
        wanted: Timed | None,
    ) -> tuple[Timed, Timed]:
        """Return the new sums side by side, and the old ones, which are those `wanted` when idle.

        Steps too fast for a pipeline take one long cycle.
        """
        p, bits = address.pipeline, shape.width
        terms = [p.reg(p.select(self.learns, each, 0), f"{name}_term") for each in terms]
        stages = self._kept(Pipeline(EVERY_CLOCK).signal(shape, name, 0), True).stage + 1
        pipelined = self.loop > RAM_LOOP_CLOCKS + stages
        register: Callable[[Timed], Timed] = p.reg if pipelined else lambda each: each
        address = address.at(max(0, terms[0].stage - 2 - stages * pipelined))
        both = Shape(len(terms) * bits)
        old, store = recurrence(f"{name}_sums", both, depth, address, enable, pipelined, wanted)
        totals = []
        for n, term in enumerate(terms):
            part = old[n * bits : (n + 1) * bits].fit(shape)
            kept = p.select(self.clears, 0, self._kept(part, pipelined, self.forgets))
            total = register(kept.fit(shape)) + (term << self.formats.fraction_bits)
            if not shape.signed:  # the count's top bit marks an overflow, and stays set
                total |= p.select(self.clears, 0, part[-1]) << bits - 1
            totals.append(total.fit(shape))
        new = register(p.apply(Cat, *totals).called(f"{name}_new"))
        assert not pipelined or new.stage - address.stage < self.loop
        store(new)
        return new, old

    def _kept(self, total: Timed, pipelined: bool, forgets: Timed | None = None) -> Timed:
        if not self.formats.forgets:
            return total
        p, leak, name = total.pipeline, self.leak, f"{total.name}_leak"
        if isinstance(leak, int):
            whole = product(total, leak, name=name) if pipelined else product(total, leak, ticks=0)
        elif pipelined:
            factor = Timed(p, leak, total.stage, "leak").fit(signed(len(leak) + 1))
            wide = total if total.value.shape().signed else total.fit(signed(len(total) + 1))
            whole = wide_product(wide, factor, LIMB_BITS, name)
        else:
            whole = total.map(lambda value: value * leak)
        lost = (whole >> self.formats.leak_fraction_bits).fit(total.value.shape())
        return total - (p.select(forgets, lost, 0) if forgets else lost)
