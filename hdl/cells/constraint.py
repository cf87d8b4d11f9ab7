"""The constraint rows, which eliminate the k pivot sensors and build u."""

from amaranth import Cat, Module, signed
from amaranth.lib import wiring

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.products import add_or_subtract, product
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of

from .cell import CellPipeline, Context
from .graph import PARTS, Graph, Number, Operand

# Bank 0 is a ROM of the built-in coefficients, which a reset selects. The other two are in a RAM.
BANKS = 3


def write_bus(spec: Spec) -> wiring.Signature:
    """Writes one real coefficient. `index` counts through a channel's k x (p + beams) x parts."""
    return wiring.Signature(
        {
            "enable": wiring.Out(1),
            "bank": wiring.Out(2),
            "channel": wiring.Out(range(spec.channels)),
            "index": wiring.Out(range(spec.parts * spec.reduced.coefficients[0].size)),
            "data": wiring.Out(signed(formats_of(spec).register_bits)),
        }
    )


def constraint_cell(p: CellPipeline) -> None:
    """Constraint cell: sum = total + sample * coefficient, or minus it if `subtract` is high.

    Four of these real operations make one complex multiply-accumulate. The instance r0_c1_re_im
    adds the imaginary part of pivot sensor 0 into the real part of column 1.
    """
    formats = p.formats
    sample = p.input("sample", signed(formats.input_bits))
    coefficient = p.input("coefficient", signed(formats.constraint_bits))
    drop = formats.constraint_drop
    term = product(coefficient, sample, drop)
    total = p.input("total", signed(formats.word_bits + formats.can_saturate), term.stage)
    subtract = p.input("subtract", 1, term.stage)
    p.word_output("sum", p.reg(p.apply(add_or_subtract, total, term, subtract), "accumulated_z"))


def coefficient_cell(p: CellPipeline) -> None:
    """Coefficient memory: looks up a real constraint coefficient for the snapshot's channel.

    In a steerable core it has three banks: the built-in values, and two that the host can write.
    """
    spec, shape = p.spec, signed(p.formats.constraint_bits)
    words = p.settings.coefficients.reshape(spec.channels, -1)[:, p.words].T.ravel().tolist()
    table = memories.Table("The spec's coefficients, by operation and channel.", shape, words)
    p.stored_bits += shape.width * (BANKS if spec.steerable else 1)
    address = p.address(3)
    if not spec.steerable:
        p.output("coefficient", p.reg(p.rom("coefficient", table, address)))
        return
    bank = p.reg(p.input("bank", 2, address.stage))
    address = p.reg(address)
    bus = {name: p.wire(f"write_{name}", m.shape) for name, m in write_bus(spec).members.items()}
    word, tick = p.signal(shape, "coefficient", address.stage + 1), p.tick
    place = bus["index"] - p.constant("first_index", bus["index"].shape(), p.words[0])
    starts = range(0, len(words), spec.channels)

    def build(m: Module) -> None:
        firsts = memories.Table("Each operation's first address.", address.value.shape(), starts)
        first = memories.read_only(m, "first_word", firsts, place)
        mine = bus["enable"] & (place >= 0) & (place < len(p.words))
        target = Cat(bus["bank"][1], (first + bus["channel"])[: len(address)])
        written = bus["data"].shift_left(p.formats.register_drop)
        ram = memories.read_write(
            m, "coefficient_ram", shape, 2 * len(words), target, written, mine
        )
        memories.read(m, word.value, ram, Cat(bank.value[1], address.value), tick)

    p.later(build)
    built_in = p.rom("built_in_coefficient", table, address)
    p.output(
        "coefficient", p.read_or_built_in(word, built_in, bank.is_zero().called("is_built_in"))
    )


def constraint_rows(graph: Graph, context: Context) -> list[Number]:
    """Add the operations for `[x[k:], 0] + x[:k] @ coefficients`, and return its columns."""
    spec, words, source = context.spec, context.settings.coefficients, graph.source
    _, constraints, columns, _ = words.shape
    looked_up = spec.steerable or bool((words != words[0]).any())
    # Go column by column, so that the first adaptive row can start early. Steerable tables are
    # instead assigned to cells in the order in which the host writes them.
    places = [(i, j) for j in range(columns) for i in range(constraints)]
    coefficients: dict[tuple[int, int, int], Operand] = {
        (i, j, part): graph.add(
            coefficient_cell, f"r{i}_c{j}_{PARTS[part]}", spec.parts * (i * columns + j) + part
        )["coefficient"]
        if looked_up
        else int(words[0, i, j, part])
        for i, j in (sorted(places) if spec.steerable else places)
        for part in range(spec.parts)
    }
    # Power inversion has mostly zeros. A core without a filter bank keeps its released timing.
    z, skips_zeros = [], spec.whole.filterbank and not formats_of(spec).can_saturate
    for j in range(columns):
        parts = []
        for part in range(spec.parts):
            total: Operand = formats_of(spec).word_offset
            if j < spec.adaptive_rows:
                total = source[f"z{j}_{PARTS[part]}"]
            for i in range(constraints):
                for sample_part in range(spec.parts):
                    coefficient = coefficients[i, j, part ^ sample_part]
                    if coefficient == 0 and skips_zeros:
                        continue
                    total = graph.add(
                        constraint_cell,
                        f"r{i}_c{j}_{PARTS[part]}_{PARTS[sample_part]}",
                        sample=source[f"x{i}_{PARTS[sample_part]}"],
                        coefficient=coefficient,
                        total=total,
                        subtract=int(sample_part > part),
                    )["sum"]
            parts.append(total)
        z.append(tuple(parts))
    return z
