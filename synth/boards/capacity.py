"""How much of a board is left for the core, and which core would fit in that."""

import dataclasses
from math import ceil

from nullsteer.common.progress import Progress
from nullsteer.hdl.board.self_test import Rom
from nullsteer.hdl.board.top import buffer_bytes
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.serial_link import Frames
from nullsteer.spec.targets import target_named
from nullsteer.spec.targets.boards import Board
from nullsteer.synth.fit_search import NOTHING_FITS, find_remedies
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow
from nullsteer.synth.synthesis import measure

_FIXED_CELLS = 600  # allowed for the UART, the self-test and the status


def _spare_capacity(spec: Spec, board: Board, rom: Rom) -> Flow:
    target, frames = target_named(board.target), Frames.of(spec)
    part, cells = target.part(board.part), _FIXED_CELLS + frames.snapshot_bits + frames.result_bits
    memories = len(rom.loop + rom.tail), buffer_bytes(spec, board.buffer)
    blocks = sum(ceil(size / target.bram_bytes) for size in memories)
    lut, ff, bram = max(0, part.lut - cells), max(0, part.ff - cells), max(0, part.bram - blocks)
    return Flow(target, dataclasses.replace(part, lut=lut, ff=ff, bram=bram))


def what_would_fit(spec: Spec, board: Board, rom: Rom, cache: Cache, watch: Progress) -> str:
    flow = _spare_capacity(spec, board, rom)
    core = measure(spec, flow, cache, watch.about("the core alone"))
    changes = [
        each for each in find_remedies(spec, core, flow, cache, watch) if "part" not in each.changes
    ]
    return "\n".join(map(str, changes)) or NOTHING_FITS


def size_warnings(
    spec: Spec, board: Board, rom: Rom, cache: Cache, watch: Progress
) -> tuple[str, ...]:
    """Warn of a core that Yosys finds too large, where a vendor's tool has the last word."""
    core = measure(spec, _spare_capacity(spec, board, rom), cache, watch.about("checking the size"))
    if core.fits:
        return ()
    return (
        f"by Yosys's count, the core is too large for the {board.name} "
        f"({'; '.join(map(str, core.overflow))}). Vivado's count will differ. `nullsteer synth "
        f"SPEC --target {board.target} --part {board.part}` looks for a core that fits.",
    )
