"""The constraint rows, which eliminate the k pivot sensors and build u."""

from amaranth import Module, Mux, Value, signed
from amaranth.lib import wiring

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.products import add_or_subtract, product
from nullsteer.hdl.pipeline.timed import Timed
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of

from .cell import CellPipeline, Context
from .graph import Graph, Operand, Pair

# The built-in coefficients, which a reset returns to, and two that writes alternate between.
BANKS = 3


def write_bus(spec: Spec) -> wiring.Signature:
    """Stores one real coefficient. `index` counts through a channel's k x (p + beams) x 2."""
    return wiring.Signature(
        {
            "enable": wiring.Out(1),
            "bank": wiring.Out(2),
            "channel": wiring.Out(range(spec.channels)),
            "index": wiring.Out(range(2 * spec.reduced.coefficients[0].size)),
            "data": wiring.Out(signed(formats_of(spec).register_bits)),
        }
    )


def constraint_cell(p: CellPipeline) -> None:
    """sum = total +- sample * coefficient: one of the four real products of a complex one."""
    formats = p.formats
    sample = p.input("sample", signed(formats.input_bits))
    coefficient = p.input("coefficient", signed(formats.constraint_bits))
    drop = formats.constraint_fraction_bits - formats.fraction_bits
    term = product(coefficient, sample, drop)
    total = p.input("total", signed(formats.word_bits + formats.can_saturate), term.stage)
    subtract = p.input("subtract", 1, term.stage)
    p.word_output("sum", p.reg(p.apply(add_or_subtract, total, term, subtract)))


def coefficient_cell(p: CellPipeline) -> None:
    """Looks up a real coefficient for the snapshot's channel. `p.words` says which it holds."""
    spec, shape = p.spec, signed(p.formats.constraint_bits)
    table = p.settings.coefficients.reshape(spec.channels, -1)[:, p.words].T.ravel().tolist()
    p.stored_bits += shape.width * (BANKS if spec.steerable else 1)
    address = p.address(3)
    if spec.steerable:
        bank = p.input("bank", 2, address.stage)
        address = p.reg(p.apply(lambda at, which: at + _start(which, len(table)), address, bank))
        members = write_bus(spec).members
        bus = {name: p.wire(f"write_{name}", member.shape) for name, member in members.items()}
    word = Timed(p, p.signal(shape, "word"), address.stage)

    def build(m: Module) -> None:
        if not spec.steerable:
            m.d.comb += word.value.eq(memories.read_only(m, shape, table, address.value))
            return
        place = bus["index"] - p.words[0]
        first = memories.read_only(
            m, address.value.shape(), range(0, len(table), spec.channels), place
        )
        mine = bus["enable"] & (place >= 0) & (place < len(p.words))
        target = Mux(mine, _start(bus["bank"], len(table)) + first + bus["channel"], 0)
        written = bus["data"].shift_left(p.formats.register_drop)
        memory = memories.read_write(
            m, shape, BANKS * len(table), target, written, mine, BANKS * table
        )
        m.d.comb += word.value.eq(memories.read(m, memory, address.value))

    p.later(build)
    p.output("coefficient", p.reg(p.reg(word)))


def _start(bank: Value, size: int) -> Value:
    return Mux(bank[1], 2 * size, Mux(bank[0], size, 0))


def constraint_rows(graph: Graph, context: Context) -> list[Pair]:
    """Add the operations for `[x[k:], 0] + x[:k] @ coefficients`, and return its columns."""
    spec, words, source = context.spec, context.settings.coefficients, graph.source
    _, constraints, columns, _ = words.shape
    looked_up = spec.steerable or bool((words != words[0]).any())
    # Column by column, so that the first adaptive row can start early. But steerable tables are
    # shared out in the order of their registers.
    places = [(i, j) for j in range(columns) for i in range(constraints)]
    coefficients: dict[tuple[int, int, int], Operand] = {
        (i, j, part): graph.add(coefficient_cell, 2 * (i * columns + j) + part)["coefficient"]
        if looked_up
        else int(words[0, i, j, part])
        for i, j in (sorted(places) if spec.steerable else places)
        for part in range(2)
    }
    z = []
    for j in range(columns):
        parts = []
        for part in range(2):
            total: Operand = formats_of(spec).word_offset
            if j < spec.adaptive_rows:
                total = source[f"word_{j}_{part}"]
            for i in range(constraints):
                for sample_part in range(2):
                    total = graph.add(
                        constraint_cell,
                        sample=source[f"sample_{i}_{sample_part}"],
                        coefficient=coefficients[i, j, part ^ sample_part],
                        total=total,
                        subtract=int(sample_part > part),
                    )["sum"]
            parts.append(total)
        z.append((parts[0], parts[1]))
    return z
