"""What every cell shares: state for each operation and channel, saturation, and its ports.

A kind of cell is a function that describes one operation on a `CellPipeline`. It accepts an
operation every tick, however many operations and channels share it. Its docstring becomes the
comment on its Verilog module.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from amaranth import Cat, Const, Module, Mux, Shape, Value, signed
from amaranth.lib import wiring

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.timed import Operand, Pipeline, Timed, Timing, clamped, fits
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import Formats, formats_of
from nullsteer.spec.arithmetic.settings import Settings, forgetting_bits

# It takes one tick to compute an address, one to read a block RAM and one to register its output.
_ADDRESS_LEAD = 3


@dataclass(frozen=True, eq=False)
class Context:
    """What all the cells of one core are built from."""

    spec: Spec
    settings: Settings
    timing: Timing


def word_of(code: Value, formats: Formats) -> Value:
    """Return an ADC code in the form that z has between cells."""
    word = code.shift_left(formats.fraction_bits)
    # An offset that lies below the sample's LSB needs no adder.
    below = formats.cells.carried_bits <= formats.fraction_bits
    return word | formats.word_offset if below else word + formats.word_offset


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
        """Return a word derived from the forgetting factor. Only a steerable core varies it."""
        if self.spec.steerable:
            return self.input(name, forgetting_bits(self.spec)[name], stage)
        return self.settings.forgetting[name]

    def address(self, stage: int, writes: bool = False) -> Timed:
        """Return the address of the state of this operation and channel, two ticks early."""
        depth = max(1, len(self.words)) * self.spec.channels
        address = self.input("first_word", Shape.cast(range(depth)), stage - _ADDRESS_LEAD)
        if (count := self.spec.channels) > 1:
            channel = self.input("channel", Shape.cast(range(count)), address.stage)
            if writes and len(self.words) > 1 and count.bit_count() > 1:
                # At power-up it may be no channel's number, and so reach another operation's word.
                channel = channel.map(lambda bits: Cat(bits[:-1], bits[-1] & (bits < count)))
            address = (address + channel).fit(address.value.shape())
        return self.reg(address, "address")

    def limit(self, value: Timed, bits: int, used: Timed | None = None) -> Timed:
        """Truncate to a signed word. If that can overflow, saturate and raise the flag."""
        if not self.formats.can_saturate:
            return value.fit(signed(bits))
        wide = self.named(value, f"{value.name}_unlimited")
        overflows = wide.map(lambda each: ~fits(each, bits)).called(f"{value.name}_overflow")
        self.overflow_if(overflows if used is None else overflows & used)
        return wide.map(lambda each: clamped(each, bits)).called(value.name)

    def word_output(self, name: str, value: Timed, bits: int | None = None) -> None:
        """Output a registered value, limited to `bits` or else to the width of z."""
        word = self.limit(value, bits or self.formats.word_bits)
        self.output(name, self.reg(word) if self.formats.can_saturate else word)

    def overflow_if(self, condition: Timed) -> None:
        self._overflows.append(self.reg(condition))

    def finish(self) -> None:
        if self._overflows:
            first, *others = sorted(self._overflows, key=lambda flag: flag.stage)
            for flag in others:
                first = (first | flag).called("any_overflow")
            self.output("overflow", first)


class _Word:
    """One word for each operation and channel, in a register or a RAM.

    A register takes `init` when `resets` is high, and starts there, as an ECP5 flip-flop does.
    """

    def __init__(
        self, p: CellPipeline, name: str, shape: Shape, address: Timed, stage: int, init: int = 0
    ) -> None:
        self._p, self._name, self._address = p, name, address
        p.stored_bits += shape.width
        self.value = p.signal(shape, f"{name}_state", stage, init).called(f"old_{name}")
        self.init = init
        self.resets: Timed | None = None

    def write(self, new: Timed, enable: Timed) -> None:
        p, read_stage, signal = self._p, self.value.stage, self.value.value
        loop = new.stage - read_stage + 1
        p.longest_loop = max(p.longest_loop, loop)
        writes = enable.at(new.stage).value & p.tick
        depth = len(p.words) * p.spec.channels
        if depth <= 1:
            following = Mux(writes, new.value, signal)
            if self.resets is not None:
                following = Mux(self.resets.value & p.tick, self.init, following)
            p.clocked(signal, following, Const(1))
            return
        spare, tick = p.timing.loop_ticks - loop, p.tick
        read_address = self._address.at(read_stage - max(1, min(_ADDRESS_LEAD - 1, spare)))
        write_address = self._address.at(new.stage).value
        word = stored = p.signal(signal.shape(), f"{self._name}_read", read_address.stage + 1)
        if spare < 1:  # the next step reads the word while it is written, so it bypasses the RAM
            collides = read_address.map(lambda address: writes & (address == write_address))
            written = p.reg(read_address.map(lambda _: new.value), f"{self._name}_written")
            word = p.select(p.reg(collides, f"{self._name}_bypasses"), written, stored)
        p.comb(signal, word.at(read_stage).value)

        def build(m: Module) -> None:
            ram = memories.read_write(
                m, f"{self._name}_ram", signal.shape(), depth, write_address, new.value, writes
            )
            memories.read(m, stored.value, ram, read_address.value, tick)

        p.later(build)


class State:
    """One word of state for each operation and channel: read at `stage`, and written later.

    `stored` is the word in memory, which is stale on a restart. `current` is `init` in that case.
    A recursion of one tick is in a register, which can instead be `reset` just before a restart.

    Frozen snapshots do not write a state that `freezes`. They read a second copy, which all-zero
    snapshots do not write: zero input leaves the weights unchanged, but R decays into its rounding.
    """

    def __init__(
        self,
        p: CellPipeline,
        name: str,
        shape: Shape,
        stage: int,
        init: int = 0,
        freezes: bool = True,
        reset: bool = False,
    ) -> None:
        self._p, self._init, self._freezes = p, init, freezes and p.spec.freeze
        address = p.address(stage, writes=True)
        self._word, self._held = _Word(p, name, shape, address, stage, init if reset else 0), None
        if reset:
            valid, restart = (p.input(flag, 1, stage - 1) for flag in ("valid", "restart"))
            self._word.resets = (valid & restart).at(stage - 1)
        self.restart = p.input("restart", 1, stage).at(stage)
        self.stored = word = self._word.value
        if self._freezes and not p.spec.loading:  # loading never lets R fade
            self._held = _Word(p, f"held_{name}", shape, address, stage)
            word = p.select(self.frozen, self._held.value, word)
        self.current = p.select(self.restart, init, word).fit(shape).called(f"old_{name}")

    @property
    def frozen(self) -> Timed:
        return self._p.input("frozen", 1, self.stored.stage)

    def write(self, new: Timed, *, enable: Timed | None = None) -> None:
        p, stage = self._p, self.stored.stage
        valid = p.input("valid", 1, stage).at(stage)
        enable = valid if enable is None else (valid & enable).called("write_enable")
        if self._freezes:
            enable = (enable & (~self.frozen | self.restart)).called("write_enable")
            new = p.select(self.frozen, self._init, new)
        self._word.write(new, enable)
        if self._held:
            enable &= ~p.input("silent", 1, stage) | self.restart
            self._held.write(new, enable.called("held_write_enable"))

    def limit(self, new: Timed, bits: int, used: Timed | None = None) -> Timed:
        """Limit a new value. It cannot raise the flag if it is frozen or not `used`."""
        if self._freezes:
            used = (~self.frozen if used is None else used & ~self.frozen).called("adapts")
        return self._p.limit(new, bits, used)


CellKind = Callable[[CellPipeline], None]


@dataclass(frozen=True)
class CellDesign:
    """Everything that determines a physical cell, so equal designs give equal hardware."""

    kind: CellKind
    context: Context = field(repr=False)
    words: tuple[int, ...]

    def describe(self) -> CellPipeline:
        p = CellPipeline(self.context, self.words)
        self.kind(p)
        p.finish()
        return p


class Cell(wiring.Component):
    """One physical cell. It accepts an operation every tick. `pipeline` has each port's stage."""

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
