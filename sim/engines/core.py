"""A core that runs in a simulator."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common import values
from nullsteer.common.arrays import Numbers, Reals
from nullsteer.golden.inputs import whole_beats
from nullsteer.golden.results import Results
from nullsteer.spec import InputError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.interfaces.host_access import (
    command,
    decode_loadings,
    decode_weights,
    loading_words,
    weight_words,
)
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.registers import LOADINGS, WEIGHTS
from nullsteer.spec.options import HARDWARE_ENGINES

from . import protocol
from .protocol import ProtocolError
from .script import (
    LAST,
    READS,
    WRITES,
    Driver,
    Layout,
    Script,
    Traffic,
    Waveform,
    pauses,
    with_garbage,
)

_LARGEST_CHUNK = 2**16
_ACCESS_CLOCKS = 128  # more than a register access takes
_CONVERSION_CLOCKS = 2**14  # or than a look-aside core takes to work out a new forgetting factor


class SimulatedCore:
    """Takes a stream in chunks, as `golden.Model` does, and checks the protocol as it goes.

    `transfers` has the clocks of the last chunk. `chunk_rows` is a size of chunk that keeps the
    pipeline full for most of the time, yet returns soon.
    """

    def __init__(self, spec: Spec, driver: Driver, timing: tuple[int, int], clocks: int) -> None:
        self.spec, self._driver = spec, driver
        self.cycles_per_snapshot, self.latency = timing
        clocks = max(clocks, 10 * self.latency)
        lanes = spec.snapshots_per_clock
        self.chunk_rows = min(_LARGEST_CHUNK, lanes * -(-clocks // self.cycles_per_snapshot))
        self._layout = Layout(Ports.of(spec))
        self._padded = False  # zeros have filled up the last beat
        self._kept = np.zeros(0, np.uint8)  # the flags of the beats of an open block
        self.reset()

    @property
    def clock(self) -> int:
        return self._driver.clock

    def reset(self) -> None:
        """Hold aresetn low for one clock."""
        self.process(np.empty((0, self.spec.sensors)), reset_at=0)

    def process(
        self,
        codes: ArrayLike,
        restart: ArrayLike | None = None,
        freeze: ArrayLike | None = None,
        *,
        last: ArrayLike | None = None,
        traffic: Traffic | None = None,
        reset_at: int | None = None,
    ) -> Results:
        """Send n x q ADC codes with their flags, and wait for all the results.

        tlast is random unless given for each beat. With `reset_at`, the core is reset that many
        clocks into the chunk (or at its end), and only the results that left by then are returned.
        A core with `block` returns those of its complete blocks, and has no tlast unless given.
        """
        traffic, ports = traffic or Traffic(), self._layout.ports
        period, latency = self.cycles_per_snapshot, self.latency
        blocks = bool(self.spec.block)
        first = 0 if reset_at == 0 else self._since_reset
        rng = np.random.default_rng([traffic.seed, first])
        count, lanes = np.size(codes) // self.spec.sensors, ports.snapshots_per_beat
        if self._padded and count:
            raise InputError(f"the last chunk ended inside a beat. Give multiples of {lanes} rows.")
        self._padded = count % lanes > 0 and reset_at is None
        rows, restart, freeze = whole_beats(self.spec, codes, restart, freeze)
        data = ports.pack_snapshots(rows)
        beats = np.zeros(len(data), self._layout.beat)
        beats["data"] = with_garbage(ports, data, rng)
        beats["gap"] = pauses(rng, traffic.gaps, len(beats), period, latency)
        beats["stall"] = pauses(rng, traffic.stalls, len(beats), period, latency)
        if freeze.any() and not self.spec.freeze:
            raise InputError("this core cannot freeze. Set freeze = true in [hardware].")
        last = rng.random(len(beats)) < 0.25 * (not blocks) if last is None else last
        beats["flags"] = np.asarray(last, bool) + 2 * restart + 4 * freeze

        paused = int(beats["gap"].sum()) + int(beats["stall"].sum())
        timeout = 2 * (paused + (len(beats) + 4) * period + latency)
        if blocks:  # each one, however short, can take the whole latency
            timeout += (2 + int(np.count_nonzero(beats["flags"] & 3))) * latency
        script = Script(
            beats,
            limit=timeout if reset_at is None else min(reset_at, timeout),
            linger=self._solving_clocks() if blocks else period + 1,
            then_reset=reset_at is not None,
            keeps=blocks,
        )
        self._since_reset: int = 0 if script.then_reset else first + len(beats)
        played = script, self._driver.play(script), period, latency, first
        kept = self._kept
        self.transfers = protocol.check_blocks(*played, kept) if blocks else protocol.check(*played)
        results = self.transfers.results
        self._kept = np.append(kept, beats["flags"])[len(results) :][
            : 0 if script.then_reset else None
        ]
        found = Results.from_beats(ports, results["data"], results["user"])
        return found.first(len(kept) * lanes + count)

    def _solving_clocks(self) -> int:
        """Bound the silence before a complete block leaves. The latency also has its arrival."""
        beats = architecture_of(self.spec).block_rows // self.spec.snapshots_per_clock
        return min(self.latency, 3 * (self.latency - beats * self.cycles_per_snapshot))

    def write(self, writes: Sequence[tuple[int, int]]) -> None:
        """Write (address, word) pairs over AXI4-Lite, between two chunks of the stream."""
        self._access([address for address, _ in writes], [word for _, word in writes])

    def read(self, addresses: Sequence[int]) -> NDArray[np.uint32]:
        return self._access(addresses, None)

    def weights(self) -> Numbers:
        """Read the weights that a steerable look-aside core is using, in the model's shape."""
        self.write([command(self.spec, "lock_weights")])
        return decode_weights(self.spec, self.read([WEIGHTS.address] * weight_words(self.spec)))

    def loading(self) -> Reals:
        """Read each beam's loading from a steerable core that limits its noise gain."""
        self.write([command(self.spec, "lock_weights")])
        return decode_loadings(self.spec, self.read([LOADINGS.address] * loading_words(self.spec)))

    def _access(self, addresses: Sequence[int], words: Sequence[int] | None) -> NDArray[np.uint32]:
        if not self.spec.steerable:
            raise InputError('this core has no registers. Set control = "axi4-lite" in [hardware].')
        beats = np.zeros(len(addresses), self._layout.beat)
        beats["flags"], beats["address"] = READS if words is None else WRITES, addresses
        beats["word"] = words or 0
        limit = (len(beats) + 1) * _ACCESS_CLOCKS + _CONVERSION_CLOCKS + self.latency
        answers = protocol.Transfers.of(self._driver.play(Script(beats, limit, 1, False))).results
        if len(answers) != len(beats):
            raise ProtocolError(self.clock, f"{len(beats)} accesses had {len(answers)} responses")
        for n in np.flatnonzero(answers["flags"] & LAST)[:1]:
            fault = f"access {n}, to register {addresses[n]:#x}, was refused"
            raise ProtocolError(answers["clock"][n], fault)
        return answers["word"]


@contextmanager
def simulate(
    spec: Spec, engine: str, *, snapshots: int = 0, waveform: Waveform | None = None
) -> Iterator[SimulatedCore]:
    """Build a core in one of `HARDWARE_ENGINES`, and reset it.

    `snapshots`, if known, is how many will be sent: Verilator optimises only where that pays.
    """
    from nullsteer.hdl.beamformer import core_timing

    module = importlib.import_module(
        f".{values.choice('the engine', engine, HARDWARE_ENGINES)}", __package__
    )
    timing = core_timing(spec)
    with module.driver(spec, Layout(Ports.of(spec)), snapshots * timing[0], waveform) as driver:
        yield SimulatedCore(spec, driver, timing, module.CLOCKS_PER_CHUNK)
