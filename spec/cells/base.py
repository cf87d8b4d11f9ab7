"""What the rest of nullsteer needs to know about a cell type."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.precision import Precision

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec


@dataclass(frozen=True)
class Sizing:
    """The quantities from which a cell type derives its own widths."""

    spec: "Spec"
    given: Precision
    guard_bits: int
    memory: float  # how many steps the state adds up
    peak: float  # the largest modulus of a word, in full scales of the input
    headroom_bits: int
    fraction_bits: int
    can_saturate: bool

    @property
    def word_bits(self) -> int:
        return self.spec.array_bits + self.headroom_bits + self.fraction_bits

    @property
    def trains(self) -> bool:
        """Whether these widths only set the forgetting registers of a core that has no array."""
        return architecture_of(self.spec).forms_weights

    @property
    def forgetting_guard_bits(self) -> int:
        """A steerable inline core has none here, so that guard bits leave its registers alone."""
        return self.guard_bits * (self.trains or not self.spec.steerable)


class ForgettingWord(NamedTuple):
    """A constant that depends on `step`, the forgetting factor of one step of the array."""

    name: str
    meaning: str
    bits: int
    value: Callable[[float], int]
    c_value: str  # the same before rounding, as a C expression in `step`


class LeakWord(NamedTuple):
    """The forgetting word that lies `slope` (1 - lambda) away from the value `still`."""

    name: str
    still: int
    slope: float


class Roundings(NamedTuple):
    """The variances that the error bar assumes, and the scale of the sizes that cells report."""

    row: float
    state: float
    angle: float
    drift: float
    gamma: float
    repeated: float  # what a tone or a constant adds, whose roundings do not average
    boundary_scale: float  # a size times this is a power
    internal_scale: float


class CellCost(NamedTuple):
    """The arithmetic in one physical cell, from which `tune` estimates its area."""

    adder_bits: float
    products: Sequence[tuple[int, int]]  # the operand widths of each product of two variables
    limited_bits: int
    state_bits: int = 0


class Training(NamedTuple):
    """What a look-aside core still takes from its `cells`: default rates, and a register."""

    shortest_step: int  # the clock cycles for a training snapshot, if only train_every is given
    usual_step: int  # the fewest that the default train_every leaves
    leak_series: Sequence[Fraction]  # 1 - lambda in rising powers of the `leak_word`


@dataclass(frozen=True, kw_only=True)
class CellFormats(ABC):
    """The widths and constants inside one design's adaptive cells."""

    title: ClassVar[str]  # the type's name in a sentence
    uses_dsp: ClassVar[bool]
    model_effort: ClassVar[int] = 1  # the golden model's time per cell, relative to other types
    peak_gain: ClassVar[float] = 1.0  # how far z and R may exceed those of exact rotations
    frozen_gamma_is_a_shift: ClassVar[bool] = False  # a power of two, which needs no divider
    final_limb_bits: ClassVar[int] = 0  # unless 0, the final product is made of registered pieces

    sizing: Sizing
    gamma_fraction_bits: int
    final_bits: tuple[int, int]  # the widths of u and of -gamma as they reach the final cell
    carried_bits: int = 0  # the low bits of z that pass through a cell without being multiplied
    beam_scale: float = 1.0  # scales the beam columns, to cancel a gain of the adaptive rows

    @staticmethod
    @abstractmethod
    def fraction_bits(spec: "Spec", memory: float) -> tuple[int, int]:
        """Return the fraction bits of the output, and those of z before any guard bits."""

    @staticmethod
    def breaks_the_bound(spec: "Spec", given: Precision, memory: float) -> bool:
        """Whether the given widths round so coarsely that a word could outgrow its headroom."""
        return False

    @classmethod
    @abstractmethod
    def derive(cls, sizing: Sizing) -> Self:
        """Derive the widths, keeping each one that `sizing.given` sets."""

    @property
    @abstractmethod
    def widths(self) -> dict[str, int]:
        """The value of each `[precision]` key that belongs to this cell type."""

    def check(self) -> None:  # noqa: B027
        """Raise `InputError` if the given widths do not go together."""

    @abstractmethod
    def forgetting_words(self, lowest_step: float) -> list[ForgettingWord]:
        """Return the words in register order, wide enough for factors down to `lowest_step`."""

    @property
    @abstractmethod
    def leak_word(self) -> LeakWord:
        """The word from which a steerable core's error bar learns the present memory."""

    @property
    @abstractmethod
    def training(self) -> Training: ...

    @abstractmethod
    def roundings(self, memory: float) -> Roundings:
        """Return the rounding noise at a memory that may be shorter than the design's."""

    @abstractmethod
    def costs(self, serial: bool) -> dict[str, CellCost]:
        """Return the cost of each function in `hdl.cells`. `serial` cells iterate in place."""
