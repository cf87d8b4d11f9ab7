"""The control registers of a look-aside core."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.registers import RegisterFile
from nullsteer.hdl.cells.graph import parts_of
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.hdl.pipeline.timed import pick, resized
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.host_access import words_per_weight
from nullsteer.spec.interfaces.registers import (
    BEAM,
    LOADINGS,
    LOOKASIDE_CONTROL,
    TABLE,
    WEIGHT_SETS,
    WEIGHTS,
    WORD_BITS,
    Register,
    forgetting_registers,
    gain_limit_register,
    loading_registers,
)
from nullsteer.spec.lookaside.covariance import leak_of, leak_series
from nullsteer.spec.lookaside.tables import loading_bits, loading_word
from nullsteer.spec.lookaside.timetable import timetable_of

from .banks import BANK_LATENCY
from .events import EVENTS, countdown, for_solver, latched, progress
from .leak import converted
from .loading_store import host_latency, host_signature
from .tables import loader_signature
from .weight_store import read_signature, weight_count


class Registers(RegisterFile):
    """Control and status registers: for steering each beam, the loading and reading the weights.

    `accepted` marks each input transfer, and `delivered` each output transfer, whose flag is
    `saturated`. No access waits for a snapshot, so the bus cannot hang.
    """

    def __init__(self, spec: Spec) -> None:
        members = {
            "events": In(EVENTS),
            "loader": Out(loader_signature(spec)),
            "loading": Out(loading_bits(spec), init=loading_word(spec, spec.loading)),
            "lock": Out(1),
            "locked": Out(read_signature(spec)),
        }
        if not spec.block:
            sums = timetable_of(spec).sums
            members["leak"] = Out(
                range(sums.most_leak + 1), init=leak_of(spec, sums, spec.forgetting)
            )
        if spec.limits_gain:
            limit = gain_limit_register(spec)
            members["gain_limit"] = Out(limit.bits, init=limit.reset)
            members["locked_loading"] = Out(host_signature(spec))
        super().__init__(spec, members)

    def elaborate(self, platform: object) -> Module:
        m, loader, steering = Module(), self.loader, self.steering
        asked, beam = self._connect(m, platform), self._shadow(m, BEAM)
        commits = asked["commit_constraints"] | asked["commit_weights"]
        no_such_beam = delayed(m, "no_such_beam", beam >= self._spec.beams)
        impossible = Mux(asked["begin_table"], no_such_beam | commits, commits & ~loader.full)
        obeys = self._written(LOOKASIDE_CONTROL) & ~impossible & ~self._port.write_wait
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
        rewritten: Value = Const(0)
        if not self._spec.block:
            rewritten = self._leak(m, steering.taken & armed, asked["commit_forgetting"])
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

    def _leak(self, m: Module, applies: Value, commits: Value) -> Value:
        """Build the forgetting registers, and return whether one is written.

        The response to a commit waits until they have been converted.
        """
        spec, sums = self._spec, timetable_of(self._spec).sums
        words, series = forgetting_registers(spec), leak_series(spec, sums)
        shadows = {
            name: Cat(self._shadow(m, each) for each in word) for name, word in words.items()
        }
        written = Cat(self._written(each) for word in words.values() for each in word).any()
        leak, busy = converted(m, series, sums.most_leak, shadows[series.word], written)
        load(m, self.leak, leak, applies)
        m.d.comb += self._port.write_wait.eq(busy & commits & self._selected(LOOKASIDE_CONTROL))
        return written

    def _loading(self, m: Module, commits: Value) -> Value:
        """The end of a period takes the committed words. Return whether they are pending."""
        spec, words = self._spec, {"loading": loading_registers(self._spec)}
        if spec.weighted:  # it has only the least loading, which never changes
            m.d.comb += self.loading.eq(self.loading.init)
            words.clear()
        if spec.limits_gain:
            words["gain_limit"] = [gain_limit_register(spec)]
        for name, registers in words.items():
            committed = Signal.like(getattr(self, name), name=f"committed_{name}")
            load(m, committed, Cat(self._shadow(m, each) for each in registers), commits)
            used = latched(m, spec, f"used_{name}", committed, self.events)
            m.d.comb += getattr(self, name).eq(for_solver(used, self.events))
        return progress(m, spec, "loading", commits, self.events)[1]

    def _read_weights(self, m: Module, locks: Value) -> None:
        spec, shape = self._spec, signed(words_per_weight(self._spec) * WORD_BITS)
        m.d.sync += self.lock.eq(locks)
        weight = Cat(resized(self.locked.word[each], shape) for each in parts_of(spec))
        waits = self._read_in_turn(
            m, WEIGHTS, weight, self.locked.address, weight_count(spec), locks, BANK_LATENCY
        )
        if spec.limits_gain:
            port, count = self.locked_loading, spec.channels * spec.beams
            waits |= self._read_in_turn(
                m, LOADINGS, port.word, port.address, count, locks, host_latency(spec)
            )
        m.d.comb += self._port.read_wait.eq(waits)
        sets = self._values[WEIGHT_SETS] = Signal(WORD_BITS, name=WEIGHT_SETS.name)
        load(m, sets, sets + 1, delayed(m, "was_switched", self.events.switch))

    def _read_in_turn(
        self,
        m: Module,
        register: Register,
        entry: Value,
        address: Value,
        count: int,
        locks: Value,
        latency: int,
    ) -> Value:
        """Give a memory's entries word by word from one register. Return when a read must wait."""
        port, name = self._port, register.name.removesuffix("s")
        selected = port.read_select[self._map.index(register)]
        reads = delayed(m, f"{name}_was_read", port.read_done & selected)
        words = [entry[at : at + WORD_BITS] for at in range(0, len(entry), WORD_BITS)]
        counts = {f"{name}_part": len(words), f"{name}_number": count}
        (part, number), _ = odometer(m, counts, reads, self.lock)
        m.d.comb += address.eq(number)
        self._values[register] = delayed(m, f"{name}_word", pick(words, part), reset=False)
        # A read waits until the word at a new address has come through.
        moved = locks | (port.read_done & selected)
        return selected & countdown(m, f"{name}_settling", latency + 3, moved)[1]
