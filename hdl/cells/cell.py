"""What every cell shares: state for each operation and channel, saturation, and its ports.

A kind of cell is a function that describes one operation on a `CellPipeline`. It takes an
operation every tick, and knows nothing of how many operations or channels take turns in it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from amaranth import Module, Shape, signed
from amaranth.lib import wiring

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.timed import Operand, Pipeline, Timed, Timing, clamped, fits
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import Settings, forgetting_bits

# One tick to add up an address, one to read a block RAM, and one for its slow output.
_ADDRESS_LEAD = 3


@dataclass(frozen=True, eq=False)
class Context:
    """What all the cells of one core are built from."""

    spec: Spec
    settings: Settings
    timing: Timing


class CellPipeline(Pipeline):
    """A pipeline that belongs to a design. `words` names the state that this physical cell holds.

    The inputs `valid`, `restart`, `frozen`, `silent`, `channel`, `bank` and the forgetting words
    come from the snapshot being worked on, and the array connects them by itself.
    """

    def __init__(self, context: Context, words: tuple[int, ...]) -> None:
        super().__init__(context.timing)
        self.spec, self.settings, self.words = context.spec, context.settings, words
        self.formats = formats_of(context.spec)
        self.longest_loop = 1
        self.stored_bits = 0  # for each operation and channel
        self._overflows: list[Timed] = []

    def word_input(self, name: str, stage: int = 0) -> Timed:
        return self.input(name, signed(self.formats.word_bits), stage)

    def forgetting(self, name: str, stage: int) -> Operand:
        """A word that depends on the forgetting: a constant, unless the core is steerable."""
        if self.spec.steerable:
            return self.input(name, forgetting_bits(self.spec)[name], stage)
        return self.settings.forgetting[name]

    def address(self, stage: int) -> Timed:
        """Where this operation's word for this channel lies, two ticks ahead of `stage`."""
        depth = max(1, len(self.words)) * self.spec.channels
        address = self.input("first_word", Shape.cast(range(depth)), stage - _ADDRESS_LEAD)
        if self.spec.channels > 1:
            channel = self.input("channel", Shape.cast(range(self.spec.channels)), address.stage)
            address = (address + channel).fit(address.value.shape())
        return self.reg(address, "address")

    def limit(self, value: Timed, bits: int, used: Timed | None = None) -> Timed:
        """Cut to a signed word. Where that can overflow, saturate and raise the flag."""
        if not self.formats.can_saturate:
            return value.fit(signed(bits))
        value = self.named(value, "unlimited")
        overflows = value.map(lambda each: ~fits(each, bits))
        self.overflow_if(overflows if used is None else overflows & used)
        return value.map(lambda each: clamped(each, bits))

    def word_output(self, name: str, value: Timed, bits: int | None = None) -> None:
        """Put out a registered value as a word of z, or of `bits`."""
        word = self.limit(value, bits or self.formats.word_bits)
        self.output(name, self.reg(word) if self.formats.can_saturate else word)

    def overflow_if(self, condition: Timed) -> None:
        self._overflows.append(self.reg(condition, "overflow"))

    def finish(self) -> None:
        if self._overflows:
            first, *others = sorted(self._overflows, key=lambda flag: flag.stage)
            for flag in others:
                first |= flag
            self.output("overflow", first)


class _Word:
    """One word for each operation and channel, in a register or a RAM."""

    def __init__(
        self, p: CellPipeline, name: str, shape: Shape, address: Timed, stage: int
    ) -> None:
        self._p, self._address, self._signal = p, address, p.signal(shape, name)
        p.stored_bits += shape.width
        self.value = Timed(p, self._signal, stage)

    def write(self, new: Timed, enable: Timed) -> None:
        p, read_stage, shape = self._p, self.value.stage, self._signal.shape()
        loop = new.stage - read_stage + 1
        p.longest_loop = max(p.longest_loop, loop)
        writes = enable.at(new.stage).value & p.tick
        depth = len(p.words) * p.spec.channels
        if depth <= 1:
            p.clocked(self._signal, new.value, writes)
            return
        # Read as early as the recursion allows: with no lead at all, only LUT RAM will do.
        lead = max(0, min(_ADDRESS_LEAD - 1, p.timing.loop_ticks - loop))
        read_address = self._address.at(read_stage - lead)
        write_address = self._address.at(new.stage).value
        word = Timed(p, p.signal(shape, "read"), read_address.stage)
        p.comb(self._signal, word.at(read_stage).value)

        def build(m: Module) -> None:
            memory = memories.read_write(m, shape, depth, write_address, new.value, writes)
            m.d.comb += word.value.eq(memories.read(m, memory, read_address.value))

        p.later(build)


class State:
    """One word of state for each operation and channel: read at `stage`, and written later.

    `stored` is the word as it lies, which is stale on a restart; `current` is `init` then.

    A state that `freezes` is not written by frozen snapshots. They read a second copy, which
    silent snapshots do not write: silence leaves the weights alone, but fades R into its rounding.
    """

    def __init__(
        self,
        p: CellPipeline,
        name: str,
        shape: Shape,
        stage: int,
        init: int = 0,
        freezes: bool = True,
    ) -> None:
        self._p, self._init, self._freezes = p, init, freezes and p.spec.freeze
        address = p.address(stage)
        self._word, self._held = _Word(p, name, shape, address, stage), None
        self.restart = p.input("restart", 1, stage).at(stage)
        self.stored = word = self._word.value
        if self._freezes and not p.spec.loading:  # loading never lets R fade
            self._held = _Word(p, f"held_{name}", shape, address, stage)
            word = p.select(self.frozen, self._held.value, word)
        self.current = p.select(self.restart, init, word).fit(shape)

    @property
    def frozen(self) -> Timed:
        return self._p.input("frozen", 1, self.stored.stage)

    def write(self, new: Timed, *, enable: Timed | None = None) -> None:
        p, stage = self._p, self.stored.stage
        valid = p.input("valid", 1, stage)
        enable = valid if enable is None else valid & enable
        if self._freezes:
            enable &= ~self.frozen | self.restart
            new = p.select(self.frozen, self._init, new)
        self._word.write(new, enable)
        if self._held:
            self._held.write(new, enable & (~p.input("silent", 1, stage) | self.restart))

    def limit(self, new: Timed, bits: int, used: Timed | None = None) -> Timed:
        """Limit a new value. One that is frozen out, or not `used`, cannot raise the flag."""
        if self._freezes:
            used = ~self.frozen if used is None else used & ~self.frozen
        return self._p.limit(new, bits, used)


CellKind = Callable[[CellPipeline], None]


@dataclass(frozen=True)
class CellDesign:
    """Everything that shapes a physical cell: equal designs are equal hardware."""

    kind: CellKind
    context: Context = field(repr=False)
    words: tuple[int, ...]

    def describe(self) -> CellPipeline:
        p = CellPipeline(self.context, self.words)
        self.kind(p)
        p.finish()
        return p


class Cell(wiring.Component):
    """One physical cell. It takes an operation every tick; `pipeline` has each port's stage."""

    def __init__(self, design: CellDesign) -> None:
        self.pipeline = p = design.describe()
        inputs = {name: port.signal for name, port in p.inputs.items()} | p.wires
        outputs = {name: port.signal for name, port in p.outputs.items()}
        super().__init__(
            {name: wiring.In(signal.shape()) for name, signal in inputs.items()}
            | {name: wiring.Out(signal.shape()) for name, signal in outputs.items()}
        )
        for name, signal in (inputs | outputs).items():
            setattr(self, name, signal)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self.pipeline.build(m)
        return m
