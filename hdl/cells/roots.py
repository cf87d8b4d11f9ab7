"""The boundary cell's reciprocal square root: normalise, look up a polynomial, evaluate it."""

from amaranth import Cat, Module, Shape, signed, unsigned

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.products import product
from nullsteer.hdl.pipeline.timed import Timed, clamped
from nullsteer.spec.arithmetic.root_table import INDEX_BITS, root_table
from nullsteer.spec.cells.multiplier import MultiplierFormats

from .cell import CellPipeline


def normalise(energy: Timed, z: list[Timed]) -> tuple[Timed, Timed, list[Timed]]:
    """Return energy * 4^n, in [1/4, 1) of its range unless it is 0, then n, then z * 2^n."""
    p, shape = energy.pipeline, energy.value.shape()
    bits = []
    for level in reversed(range((shape.width // 2 - 1).bit_length())):
        stride = 1 << level
        empty = p.named(energy[-2 * stride :].is_zero(), "empty")
        if stride > 4:  # too wide a test to share a tick with the shift that it steers
            empty = p.reg(empty)
        energy = p.reg(p.select(empty, energy << 2 * stride, energy).fit(shape))
        z = [part.at(empty.stage) for part in z]
        z = [p.reg(p.select(empty, part << stride, part).fit(part.value.shape())) for part in z]
        bits.append(empty)
    return energy, p.apply(Cat, *reversed(bits)), z


def mantissa(value: Timed, fraction_bits: int, bits: int) -> Timed:
    """Round a fraction in [-1, 1] to a signed word, in two ticks."""
    p = value.pipeline
    nearest = p.reg((value >> (fraction_bits - bits)).rounded(1).fit(signed(bits + 2)))
    return p.reg(nearest.map(lambda each: clamped(each, bits)))


def reciprocal_root(p: CellPipeline, normal: Timed, cells: MultiplierFormats) -> Timed:
    """Return 1 / sqrt(normal), with two integer bits of its `root_bits`."""
    table = root_table(cells.root_bits)
    top = normal >> (len(normal) - INDEX_BITS - table.offset_bits)
    index, offset = top[table.offset_bits :], top[: table.offset_bits]
    centred = offset.map(lambda bits: Cat(bits[:-1], ~bits[-1]).as_signed())
    total = None
    for column in zip(*table.rows, strict=True):
        shape = Shape.cast(range(min(column), max(column) + 1))
        if total is None:
            total = _look_up(p, shape, column, index)
            continue
        term = product(total, centred) >> (table.offset_bits - 1)
        total = _look_up(p, shape, column, index.at(term.stage - 2)) + term
        # Each term is far smaller than the coefficient that it is added to.
        total = p.reg(total.fit(signed(shape.width + 2 - shape.signed)))
    assert total is not None
    total = total.fit(unsigned(table.fraction_bits + 2))
    nearest = p.reg(
        total.rounded(table.fraction_bits - (cells.root_bits - 2)).fit(signed(cells.root_bits + 1))
    )
    inverse = p.named(nearest.map(lambda value: clamped(value, cells.root_bits)), "clamped")
    # Near 2 it is kept even, so that nothing is lost in halving it when the exponent changes.
    evened = inverse.map(lambda bits: Cat(bits[0] & ~bits[-3:-1].all(), bits[1:]).as_signed())
    return p.reg(evened, "inverse")


def _look_up(p: CellPipeline, shape: Shape, words: tuple[int, ...], index: Timed) -> Timed:
    """Two ticks: one to read a block RAM, and one for its slow output."""
    word = p.signal(shape, "table")

    def build(m: Module) -> None:
        m.d.comb += word.eq(memories.read_only(m, shape, words, index.value))

    p.later(build)
    return p.reg(p.reg(Timed(p, word, index.stage)))
