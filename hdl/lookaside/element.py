"""The element that the solver has issued, as its fields travel down a pipeline."""

import operator
from functools import reduce

from amaranth import Cat, Const, Shape
from amaranth.lib import wiring

from nullsteer.hdl.pipeline.products import product
from nullsteer.hdl.pipeline.timed import Pipeline, Timed
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import timetable_of

from .issue import element_signature
from .words import timed_ports

# An element is issued at stage 0. Its operands wait for c, which is slower if it is from outside.
READ_STAGE, BEAM_STAGE, OUTSIDE_STAGE = 3, 6, 8


class Element(dict[str, Timed]):
    def __init__(self, p: Pipeline, spec: Spec, ports: wiring.PureInterface) -> None:
        super().__init__(timed_ports(p, ports, element_signature(spec)))
        speed, latencies, *_ = timetable_of(spec).solving
        self.pipeline, self.spec, self.speed = p, spec, speed
        self.result_stage = READ_STAGE + latencies.result - speed.element_clocks
        self.has_result = p.reg(self["valid"] & self["finishes"], "has_result")

    def has(self, field: str, *values: int) -> Timed:
        found = self[field].map(lambda given: Cat(given == each for each in values).any())
        return found.called(f"{field}_is_{values[0]}")

    def goes_to(self, *targets: int) -> Timed:
        return self.has("target", *targets) & self.has_result

    def address(self, name: str, count: int, **scales: int) -> Timed:
        """Return a sum of multiples of the fields, which is below `count`, in two stages."""
        p, shape = self.pipeline, Shape.cast(range(max(2, count)))
        terms = [
            product(self[key], n, ticks=0) for key, n in scales.items() if len(self[key]) and n
        ]
        if not terms:
            return Timed(p, Const(0, shape), 0, name)
        total = reduce(operator.add, (p.reg(each.fit(shape), name) for each in terms))
        return p.reg(total.fit(shape))

    def place(self, name: str, size: int) -> Timed:
        """Return its address in a memory that runs over channels x beams x `size` entries."""
        channel = self.spec.beams * size
        count, entry = self.spec.channels * channel, int(size > 1)
        return self.address(f"{name}_address", count, channel=channel, beam=size, entry=entry)
