"""How much of a board is left for the core, and which core would fit in that."""

import dataclasses
from math import ceil

from nullsteer.common.progress import Watcher, about
from nullsteer.hdl.board.self_test import Rom
from nullsteer.hdl.board.top import buffer_bytes
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.serial_link import Frames
from nullsteer.synth.fit_search import NOTHING_FITS, advise
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow
from nullsteer.synth.synthesis import measure
from nullsteer.synth.targets import target_named

from .table import Board

_FIXED_CELLS = 600  # allowed for the UART, the self-test and the status
_BLOCK_BYTES = {"ice40": 512, "ecp5": 2048, "xc7": 2048}


def _room(spec: Spec, board: Board, rom: Rom) -> Flow:
    target, frames = target_named(board.target), Frames.of(spec)
    part, cells = target.part(board.part), _FIXED_CELLS + frames.snapshot_bits + frames.result_bits
    memories = len(rom.loop + rom.tail), buffer_bytes(spec, board.buffer)
    blocks = sum(ceil(size / _BLOCK_BYTES[board.target]) for size in memories)
    lut, ff, bram = max(0, part.lut - cells), max(0, part.ff - cells), max(0, part.bram - blocks)
    return Flow(target, dataclasses.replace(part, lut=lut, ff=ff, bram=bram))


def what_would_fit(spec: Spec, board: Board, rom: Rom, cache: Cache, watch: Watcher) -> str:
    flow = _room(spec, board, rom)
    core = measure(spec, flow, cache, about("the core alone", watch))
    changes = [
        each for each in advise(spec, core, flow, cache, watch) if "part" not in each.changes
    ]
    return str(changes[0]) if changes else NOTHING_FITS


def doubts(spec: Spec, board: Board, rom: Rom, cache: Cache, watch: Watcher) -> tuple[str, ...]:
    """Warn of a core that Yosys finds too large, where a vendor's tool has the last word."""
    core = measure(spec, _room(spec, board, rom), cache, about("checking the size", watch))
    if core.fits:
        return ()
    return (
        f"by Yosys's count, the core is too large for the {board.name} "
        f"({'; '.join(map(str, core.overflow))}). Vivado's count will differ. `nullsteer synth "
        f"SPEC --target {board.target} --part {board.part}` looks for a core that fits.",
    )
