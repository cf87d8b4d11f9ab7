"""The search over `[precision]`: greedy narrowing, then trades of one width for another."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping

from nullsteer.spec import InputError, Precision, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of

from .cost import CostModel

Widths = Mapping[str, int]
_LONGEST_LEAP = 8  # bits given up at once, to drop to fewer DSP blocks
_LONGEST_TRADE = 2


def used_widths(spec: Spec) -> dict[str, int]:
    """Return the widths that change the hardware."""
    uses = architecture_of(spec).uses_width
    return {key: bits for key, bits in formats_of(spec).widths.items() if uses(key)}


def changed(spec: Spec, steps: Widths) -> Spec | None:
    """Return the spec with bits added to some widths, or `None` if no such core can be built."""
    widths = used_widths(spec)
    if not steps.keys() <= widths.keys():
        return None
    widths |= {key: widths[key] + step for key, step in steps.items()}
    try:
        variant = spec.with_precision(Precision(**widths))
        architecture_of(variant).check_rates()
    except InputError:
        return None
    return variant


def accuracy_keys(spec: Spec) -> list[str]:
    return [key for key in used_widths(spec) if key != "headroom_bits"]


def _groups(spec: Spec) -> list[tuple[str, ...]]:
    """Each width alone, and the pairs in which one may not pass the other."""
    keys = accuracy_keys(spec)
    pairs = [("fraction_bits", "operand_fraction_bits"), ("coefficient_bits", "root_bits")]
    return [(key,) for key in keys] + [pair for pair in pairs if set(pair) <= set(keys)]


@dataclasses.dataclass
class Search:
    """`spent` gives the share of the goal's error power that a design uses up."""

    cost: CostModel
    spent: Callable[[Spec], float]
    budget: float

    def cheapest(self, spec: Spec) -> Spec:
        """Start from a design within the budget, and return one that no small change beats."""
        while True:
            spec = self._narrowed(spec)
            trade = next(filter(self._allowed, self._trades(spec)), None)
            if trade is None:
                return spec
            spec = trade

    def _allowed(self, spec: Spec) -> bool:
        return self.spent(spec) <= self.budget

    def _narrowed(self, spec: Spec) -> Spec:
        """Keep taking the step that saves the most for the error that it adds."""
        while steps := list(filter(self._allowed, self._steps(spec))):
            cost, spent = self.cost(spec).total, self.spent(spec)
            gains = [
                (cost - self.cost(step).total) / max(self.spent(step) - spent, self.budget / 50)
                for step in steps
            ]
            spec = steps[gains.index(max(gains))]
        return spec

    def _steps(self, spec: Spec) -> Iterator[Spec]:
        """Yield each width one bit narrower, and as much narrower as it takes to save a DSP."""
        cost = self.cost(spec)
        for group in _groups(spec):
            for bits in range(1, _LONGEST_LEAP + 1):
                step = changed(spec, dict.fromkeys(group, -bits))
                if step is None:
                    break
                saves_dsp = self.cost(step).dsp < cost.dsp
                if (bits == 1 or saves_dsp) and self.cost(step).total < cost.total:
                    yield step
                if saves_dsp or not cost.dsp:
                    break

    def _trades(self, spec: Spec) -> list[Spec]:
        """List the cheaper designs that pay for a step with other bits, cheapest first."""
        cost = self.cost(spec).total
        trades = (
            changed(step, dict.fromkeys(group, bits))
            for step, group, bits in itertools.product(
                self._steps(spec), _groups(spec), range(1, _LONGEST_TRADE + 1)
            )
        )
        costs = {trade: self.cost(trade).total for trade in trades if trade}
        return sorted((trade for trade in costs if costs[trade] < cost), key=costs.__getitem__)
