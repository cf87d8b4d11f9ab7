"""Small pieces that the trainer and the solver share."""

from amaranth import Cat, Const, Mux, Value
from amaranth.lib import wiring

from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing, pick

EVERY_CLOCK = Timing(1, 1, use_dsp=True)
_PIECE = 32


def timed_ports(p: Pipeline, ports: object, signature: wiring.Signature) -> dict[str, Timed]:
    return {name: Timed(p, getattr(ports, name), 0, name) for name in signature.members}


def split(word: Timed, name: str, bits: int) -> list[Timed]:
    """Return the real part of a word, and any imaginary part."""
    return [
        word[n * bits : (n + 1) * bits].map(Value.as_signed).called(f"{name}_{part}")
        for n, part in enumerate(PARTS[: len(word) // bits])
    ]


def leading_zeros(bits: Value) -> Value:
    """Count them, as far as the lowest bit, which is taken to be set."""
    if len(bits) == 1:
        return Const(0, 1)
    upper = 1 << (len(bits) - 1).bit_length() - 1
    return Mux(
        bits[-upper:].any(), leading_zeros(bits[-upper:]), leading_zeros(bits[:-upper]) | upper
    )


def in_pieces(row: Value) -> Value:
    """Return the first half of a test for zeros, which is too wide for one clock cycle."""
    return Cat(row[at : at + _PIECE].any() for at in range(0, len(row), _PIECE))


def chosen(words: list[Timed], index: Timed) -> Timed:
    if len(words) == 1:
        return words[0]
    return index.pipeline.apply(lambda *each: pick(list(each[:-1]), each[-1]), *words, index)
