"""The control registers of a look-aside core."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.registers import RegisterFile
from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.timed import delayed, flag, load, pick, resized
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.host_access import words_per_weight
from nullsteer.spec.interfaces.registers import (
    BEAM,
    LOOKASIDE_CONTROL,
    TABLE,
    WEIGHT_SETS,
    WEIGHTS,
    WORD_BITS,
    loading_registers,
)
from nullsteer.spec.lookaside.tables import loading_bits, loading_word

from .sequencer import EVENTS
from .tables import loader_signature
from .weight_store import READ_LATENCY, read_signature, weight_count


class Registers(RegisterFile):
    """Control and status registers: for steering each beam, the loading and reading the weights.

    `accepted` marks each input transfer, and `delivered` each output transfer, whose flag is
    `saturated`. No access waits for a snapshot, so the bus cannot hang.
    """

    def __init__(self, spec: Spec) -> None:
        super().__init__(
            spec,
            {
                "events": In(EVENTS),
                "loader": Out(loader_signature(spec)),
                "loading": Out(loading_bits(spec), init=loading_word(spec.loading)),
                "lock": Out(1),
                "locked": Out(read_signature(spec)),
            },
        )

    def elaborate(self, platform: object) -> Module:
        m, loader, steering = Module(), self.loader, self.steering
        asked, beam = self._connect(m, platform), self._shadow(m, BEAM)
        commits = asked["commit_constraints"] | asked["commit_weights"]
        no_such_beam = delayed(m, "no_such_beam", beam >= self._spec.beams)
        impossible = Mux(asked["begin_table"], no_such_beam | commits, commits & ~loader.full)
        obeys = self._written(LOOKASIDE_CONTROL) & ~impossible
        command = {name: obeys & bit for name, bit in asked.items()}
        m.d.comb += [
            loader.beam.eq(Mux(no_such_beam, 0, beam)),
            loader.begin.eq(command["begin_table"]),
            loader.push.eq(self._table_word(m, loader.word, self._written(TABLE) & loader.open)),
            loader.commit.eq(obeys & commits),
            loader.holds.eq(asked["commit_weights"]),
        ]

        # Writing a forgetting word suspends a pending commit, so old and new values never mix.
        armed, restarts = Signal(name="commit_armed"), Signal(name="restart_requested")
        rewritten = self._forgetting(m, steering.taken & armed)
        flag(m, armed, command["commit_forgetting"], steering.taken | rewritten)
        flag(m, restarts, command["restart"], steering.taken)
        m.d.comb += steering.request.eq(armed | restarts)

        loading_pending = self._loading(m, command["commit_loading"])
        self._read_weights(m, command["lock_weights"])
        flags = {
            "pending": steering.request | loader.pending | loading_pending,
            "table_full": loader.full,
            "draining": Const(0),
            "steered": loader.steered,
        }
        controls = self._selected(LOOKASIDE_CONTROL) & ~impossible
        self._respond(m, controls | (self._selected(TABLE) & loader.open), command, flags)
        return m

    def _loading(self, m: Module, commits: Value) -> Value:
        """The solver takes the committed level as it starts. Return whether one is pending."""
        shadow = Cat(self._shadow(m, each) for each in loading_registers(self._spec))
        committed = Signal.like(self.loading, name="committed_loading")
        load(m, committed, shadow, commits)
        load(m, self.loading, committed, self.events.solve)
        waiting, solving = Signal(name="loading_waiting"), Signal(name="loading_solving")
        flag(m, waiting, commits, self.events.solve)
        flag(m, solving, waiting & self.events.solve, self.events.switch)
        return waiting | solving

    def _read_weights(self, m: Module, locks: Value) -> None:
        spec, port, span = self._spec, self._port, words_per_weight(self._spec)
        selected = port.read_select[self._map.index(WEIGHTS)]
        m.d.sync += self.lock.eq(locks)
        reads = delayed(m, "weight_was_read", port.read_done & selected)
        counts = {"weight_part": 2 * span, "weight_number": weight_count(spec)}
        (part, number), _ = odometer(m, counts, reads, self.lock)
        m.d.comb += self.locked.address.eq(number)
        whole = Cat(resized(self.locked.word[each], signed(span * WORD_BITS)) for each in PARTS)
        words = [whole.word_select(n, WORD_BITS) for n in range(2 * span)]
        self._values[WEIGHTS] = delayed(m, "weight_word", pick(words, part), reset=False)
        # A read waits until the word at a new address has come through.
        settling = Signal(READ_LATENCY + 2, name="weight_settling")
        moved = locks | (port.read_done & selected)
        m.d.sync += settling.eq(Mux(moved, -1, settling.shift_right(1)))
        m.d.comb += port.read_wait.eq(selected & settling[0])

        sets = self._values[WEIGHT_SETS] = Signal(WORD_BITS, name=WEIGHT_SETS.name)
        load(m, sets, sets + 1, delayed(m, "was_switched", self.events.switch))
